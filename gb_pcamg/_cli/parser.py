"""The arguments of each command. This imports nothing heavy, so that help comes at once."""

import argparse
import math
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _amount(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a non-negative number, not {text!r}")


def _name(text: str) -> str:
    """Take bytes that the locale could not decode as UTF-8, which the files are read in too."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _anchor(text: str) -> tuple[str, float]:
    name, _, rating = _name(text).rpartition("=")
    try:
        if name and math.isfinite(float(rating)):
            return name, float(rating)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"expected a name and its rating, as in Reds=1500, not {text!r}"
    )


def _column(text: str) -> int | str:
    """Read a heading, or a position from 1."""
    return _count(text) - 1 if text.isdecimal() else _name(text)


_SOLVERS = "auto", "direct", "path_cover", "matching"
_FORMATS = ["edges", "mtx", "metis", "dimacs", "npz", "graphml", "gexf", "gml", "pajek", "adjlist"]
_COLUMN: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"type": _column, "nargs": 2, "metavar": ("FIRST", "SECOND")}


def _add_table_options(parser: Any, what: str) -> Any:
    parser.add_argument(
        "file", metavar="FILE", help=f"{what}, plain or packed; - reads standard input"
    )
    group = parser.add_argument_group(
        "reading FILE", "What is not given is guessed. A column is a heading, or a position from 1."
    )
    group.add_argument("--columns", **_COLUMNS, help="the two columns of names")
    group.add_argument("--weight", **_COLUMN, help="the column of weights")
    group.add_argument(
        "--unweighted", dest="weight", action="store_const", const=False, help="ignore any weights"
    )
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header"
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, cp1250 or mac-roman")
    group.add_argument("--sheet", type=_name, metavar="NAME", help="of an Excel workbook")
    return group


def _add_graph_options(parser: Any) -> None:
    group = _add_table_options(parser, "a table of edges, a matrix, or a file in a graph format")
    group.add_argument("--format", choices=_FORMATS, metavar="NAME", help=", ".join(_FORMATS))
    group.add_argument("--invert", action="store_true", help="take 1 / weight, for lengths")
    group.add_argument(
        "--merge",
        choices=["auto", "sum", "max"],
        default="auto",
        help="what to do with repeated edges",
    )
    group.add_argument("--largest-component", action="store_true", help="drop all the others")
    group.add_argument("--self-loops", action="store_true", help="keep them")
    group.add_argument("--matrix", choices=["adjacency", "laplacian"], help="what a matrix holds")


def _add_command(commands: Any, name: str, summary: str, example: str, plot: str = "") -> Any:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  gb-pcamg {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")
    group.add_argument(
        "--json", action="store_true", help="write JSON; a name ending in .json does too"
    )
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf)")
    group.add_argument("-q", "--quiet", action="store_true", help="show no notes and no progress")
    group.add_argument("--threads", type=_count, metavar="N", help="use at most this many")
    if name != "info":
        parser.add_argument(
            "--solver", choices=_SOLVERS, help="how to solve (default: auto, the fastest)"
        )
    parser.set_defaults(plot=None, solver="auto")
    return parser


def _add_tolerance(parser: Any, default: float = 1e-8) -> None:
    parser.add_argument(
        "--rtol", type=_amount, default=default, help="the relative residual (default: %(default)g)"
    )


def _add_solver_commands(commands: Any) -> None:
    demo = _add_command(
        commands, "demo", "solve on a grid, with no file", "--plot demo.png", "the adaptive method"
    )
    demo.add_argument(
        "--side", type=_count, default=708, help="of the grid (default: a million edges)"
    )

    _add_graph_options(
        _add_command(
            commands, "info", "count a graph's nodes, edges and components", "habitats.csv --json"
        )
    )

    solve = _add_command(
        commands,
        "solve",
        "solve L x = b",
        "habitats.csv --rhs currents.csv -o x.csv",
        "the convergence",
    )
    _add_graph_options(solve)
    solve.add_argument(
        "--rhs",
        metavar="FILE",
        help="b: a row for each node, or rows of name and value (default: random)",
    )
    solve.add_argument("--ground", type=_amount, default=0.0, help="add this to the diagonal")
    solve.add_argument(
        "--method", dest="solver", choices=_SOLVERS, default="auto", help="the same as --solver"
    )
    solve.add_argument("--maxiter", type=_count, metavar="N", help="the most iterations")
    _add_tolerance(solve)


def _add_node_commands(commands: Any) -> None:
    centrality = _add_command(
        commands, "centrality", "give each node a centrality",
        "habitats.csv --measure closeness -o closeness.csv", "the graph, coloured by it",
    )  # fmt: skip
    _add_graph_options(centrality)
    centrality.add_argument(
        "--measure", choices=["closeness", "betweenness", "pagerank"], default="closeness",
        help="the first two are those of current flow (default: closeness)",
    )  # fmt: skip
    centrality.add_argument(
        "--top", type=_count, metavar="N", help="list only the highest, in order"
    )
    centrality.add_argument(
        "--samples", type=_count, metavar="N", help="estimate betweenness from N pairs"
    )
    centrality.add_argument(
        "--damping", type=_amount, default=0.85, help="of PageRank (default: 0.85)"
    )
    _add_tolerance(centrality)

    embed = _add_command(
        commands, "embed", "give each node spectral coordinates", "habitats.csv -k 3 -o points.csv",
        "the first two",
    )  # fmt: skip
    _add_graph_options(embed)
    embed.add_argument(
        "-k", "--dimensions", type=_count, default=2, metavar="K", help="(default: 2)"
    )
    embed.add_argument(
        "--plain", action="store_true", help="use L y = lambda y, not L y = lambda D y"
    )
    _add_tolerance(embed)


def _add_graph_commands(commands: Any) -> None:
    resistance = _add_command(
        commands, "resistance", "give the resistance of two nodes, of many, or of all edges",
        "habitats.csv marsh ridge", "them on the graph",
    )  # fmt: skip
    resistance.usage = "%(prog)s [options] FILE (U V | --edges | --pairs FILE | --among FILE)"
    _add_graph_options(resistance)
    for name, text in {
        "u": "a node's name; put -- before one that starts with -",
        "v": "another",
    }.items():
        # With nargs="?", no option could stand between FILE and the names.
        resistance.add_argument(name, type=_name, metavar=name.upper(), help=text).required = False
    many = resistance.add_mutually_exclusive_group()
    many.add_argument("--edges", action="store_true", help="for every edge")
    many.add_argument("--pairs", metavar="FILE", help="for these rows of two names")
    many.add_argument("--among", metavar="FILE", help="for each two of these nodes")
    _add_tolerance(resistance)

    dsd = _add_command(
        commands,
        "dsd",
        "list nearest neighbours by diffusion state distance",
        "habitats.csv -k 5 -o near.csv",
        "the distances on the graph",
    )
    _add_graph_options(dsd)
    dsd.add_argument(
        "-k", "--neighbors", type=_count, default=10, metavar="K", help="(default: 10)"
    )
    dsd.add_argument("--nodes", nargs="+", type=_name, metavar="NAME", help="only for these nodes")
    dsd.add_argument(
        "--all-pairs", action="store_true", help="write the matrix of distances instead"
    )
    dsd.add_argument("--norm", choices=["l1", "l2", "stationary"], default="l1")
    dsd.add_argument("--steps", type=_count, metavar="N", help="of the walks (default: the limit)")
    _add_tolerance(dsd)

    partition = _add_command(
        commands,
        "partition",
        "cut a graph into parts",
        "habitats.csv -k 3 --plot parts.png",
        "the parts",
    )
    _add_graph_options(partition)
    partition.add_argument(
        "-k", "--parts", type=_count, default=2, metavar="K", help="(default: 2)"
    )
    _add_tolerance(partition, 1e-6)

    label = _add_command(
        commands,
        "label",
        "spread known labels to all nodes",
        "habitats.csv known.csv",
        "the labels",
    )
    _add_graph_options(label)
    label.add_argument("labels", metavar="LABELS", help="rows of a node's name and its labels")
    label.add_argument(
        "--label-columns", nargs="+", **_COLUMN, help="of LABELS: the names, then the labels"
    )
    label.add_argument("--label-sheet", type=_name, metavar="NAME", help="of LABELS, in Excel")
    _add_tolerance(label)


def _add_rank(commands: Any) -> None:
    rank = _add_command(
        commands, "rank", "rank items from pairwise results", "results.csv --plot top.png",
        "the leaders, with intervals",
    )  # fmt: skip
    group = _add_table_options(rank, "a table of games or other comparisons")
    group.add_argument("--scores", **_COLUMNS, help="the two sides' points")
    group.add_argument("--result", **_COLUMN, help="or 1, 0.5 or 0; 2-1; or who won")
    group.add_argument("--margin", **_COLUMN, help="or its lead in points")
    group.add_argument("--winner", **_COLUMN, help="or the winner, of --columns or of --loser")
    group.add_argument("--loser", **_COLUMN, help="the loser, of --columns or of --winner")
    group.add_argument(
        "--wins", nargs="+", **_COLUMN, help="or how often the first won, the second, and neither"
    )
    for flag, meaning in (
        ("first-won", "first side won"),
        ("second-won", "second won"),
        ("tie", "sides tied"),
    ):
        group.add_argument(
            f"--{flag}",
            nargs="+",
            type=_name,
            metavar="CELL",
            help=f"results that mean the {meaning}",
        )
    group.add_argument(
        "--matrix", choices=["rows", "columns"], help="FILE is a matrix of wins, and these won"
    )
    group.add_argument("--neutral", **_COLUMN, help="true where the first side was not at home")
    methods = ["bradley-terry", "springrank", "hodgerank"]
    rank.add_argument(
        "--method", choices=methods, default=methods[0], help="(default: %(default)s)"
    )
    rank.add_argument(
        "--alpha", type=_amount, help="the pull towards 0 (default: 0.1 for bradley-terry, else 0)"
    )
    rank.add_argument("--no-home", action="store_true", help="fit no home advantage")
    rank.add_argument("--top", type=_count, metavar="N", help="list only the leaders")
    group = rank.add_argument_group("leaderboards")
    group.add_argument("--errors", action="store_true", help="add standard errors")
    group.add_argument(
        "--intervals", action="store_true", help="and 95%% intervals of scores and ranks"
    )
    group.add_argument(
        "--robust", action="store_true", help="make them sandwich errors, as ties need"
    )
    group.add_argument("--cluster", **_COLUMN, help="or cluster them by this voter or prompt")
    group.add_argument("--elo", action="store_true", help="use the Elo scale, with a mean of 1000")
    group.add_argument(
        "--anchor", type=_anchor, metavar="NAME=RATING", help="or with this rating fixed"
    )
    group = rank.add_argument_group("scores that drift")
    group.add_argument("--time", **_COLUMN, help="of dates or numbers")
    group.add_argument(
        "--drift", type=_amount, metavar="D", help="of a score in a unit of time, or a year"
    )
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="whether 1/2/2024 is in February"
    )
    group.add_argument("--history", action="store_true", help="write rows of item, time and score")


def make_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = _Parser(
        prog="gb-pcamg",
        description="Centralities, resistances, embeddings, labels and rankings from files.",
        epilog="Each command has its own --help, with an example. Start with: gb-pcamg demo",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for add in _add_solver_commands, _add_node_commands, _add_graph_commands, _add_rank:
        add(commands)
    return parser


def parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read a command line, and check what argparse cannot."""
    parser = make_parser()
    arguments = parser.parse_args(argv)
    if arguments.command == "resistance":
        names = sum(name is not None for name in (arguments.u, arguments.v))
        if names != (0 if arguments.edges or arguments.pairs or arguments.among else 2):
            parser.prog += " resistance"
            parser.error("either U and V are required, or one of --edges, --pairs and --among")
    if getattr(arguments, "samples", None) and arguments.measure != "betweenness":
        parser.error("--samples is for --measure betweenness")
    return arguments
