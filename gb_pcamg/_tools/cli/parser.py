"""The argument parser. It imports nothing heavy, so that --help responds at once."""

import argparse
import math
from collections.abc import Sequence
from typing import Any, NoReturn

from gb_pcamg import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _amount(text: str) -> float:
    if not 0 <= _float_or_nan(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a non-negative number, not {text!r}")
    return float(text)


def _name(text: str) -> str:
    """Decode as UTF-8 any bytes that the locale could not, to match names read from files."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _anchor(text: str) -> tuple[str, float]:
    name, _, rating = _name(text).rpartition("=")
    if not (name and math.isfinite(_float_or_nan(rating))):
        cause = f"expected a name and its rating, as in Reds=1500, not {text!r}"
        raise argparse.ArgumentTypeError(cause)
    return name, float(rating)


def _column(text: str) -> int | str:
    """Read a heading, or a position from 1."""
    return _count(text) - 1 if text.isdecimal() else _name(text)


_SOLVERS = "auto", "direct", "path_cover", "matching"
WALKS = "pagerank", "stationary"  # the measures that can follow direction
_MERGES = "auto", "sum", "mean", "max"
_FORMATS = ["edges", "mtx", "metis", "dimacs", "npz", "graphml", "gexf", "gml", "pajek", "adjlist"]
_DIRECTED = {
    "centrality": "follow the arcs, for pagerank and stationary (default: if FILE declares arcs)",
    "label": "a node takes its label from the nodes that its arcs lead to",
    "solve": "take L = D - W, where D sums the arcs that leave each node",
}
_YES_OR_NO: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_COLUMN: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"type": _column, "nargs": 2, "metavar": ("FIRST", "SECOND")}


def _flag(parser: Any, name: str, help: str) -> None:
    parser.add_argument(name, action="store_true", help=help)


def _count_option(parser: Any, name: str, help: str) -> None:
    parser.add_argument(name, type=_count, metavar="N", help=help)


def _k_option(parser: Any, name: str, default: int) -> None:
    text = f"the number of {name} (default: {default})"
    parser.add_argument("-k", f"--{name}", type=_count, default=default, metavar="K", help=text)


def _add_table_options(parser: Any, what: str) -> Any:
    """Add FILE and the options for reading any table, and return their group."""
    text = f"{what}, plain or compressed; - reads standard input"
    parser.add_argument("file", metavar="FILE", help=text)
    group = parser.add_argument_group(
        "reading FILE", "What is not given is guessed. A column is a heading, or a position from 1."
    )
    group.add_argument("--columns", **_COLUMNS, help="the two columns of names")
    group.add_argument("--weight", **_COLUMN, help="the column of weights")
    group.add_argument(
        "--unweighted", dest="weight", action="store_const", const=False, help="ignore any weights"
    )
    group.add_argument("--header", **_YES_OR_NO, help="whether the first row is a header")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--spellings", choices=["join", "apart"], help="for names that look alike")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, cp1250 or mac-roman")
    group.add_argument("--sheet", type=_name, metavar="NAME", help="the Excel sheet to read")
    return group


def _add_command(commands: Any, name: str, summary: str, example: str, plot: str = "") -> Any:
    """Add a command with the output options. ``plot`` says what --plot draws, if it is offered."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  gb-pcamg {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", metavar="FILE", help="write a .csv, .tsv, .json, .xlsx or .parquet file"
    )
    _flag(group, "--json", "write JSON; implied by an output name that ends in .json")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf)")
    group.add_argument("-q", "--quiet", action="store_true", help="show no notes and no progress")
    _count_option(group, "--threads", "use at most N threads")
    if name != "info":
        parser.add_argument(
            "--solver", choices=_SOLVERS, help="how to solve (default: auto, the fastest)"
        )
    parser.set_defaults(plot=None, solver="auto")
    return parser


def _add_graph_command(
    commands: Any, name: str, summary: str, example: str, plot: str = "", rtol: float = 1e-8
) -> Any:
    """Add a command that reads a graph. ``example`` has the arguments that follow FILE."""
    parser = _add_command(commands, name, summary, f"habitats.csv {example}", plot)
    group = _add_table_options(parser, "a table of edges, a matrix, or a file in a graph format")
    group.add_argument("--format", choices=_FORMATS, metavar="NAME", help=", ".join(_FORMATS))
    group.add_argument("--invert", **_YES_OR_NO, help="use 1 / weight (default: for resistances)")
    group.add_argument("--transpose", **_YES_OR_NO, help="arcs go from column to row")
    group.add_argument("--merge", choices=_MERGES, default="auto", help="rule for repeated edges")
    _flag(group, "--largest-component", "use only the largest connected component")
    text = "whether to keep self-loops (default: if directed, and for random walks)"
    group.add_argument("--self-loops", **_YES_OR_NO, help=text)
    direction = group.add_mutually_exclusive_group()
    if name in _DIRECTED:
        direction.add_argument("--directed", action="store_const", const=True, help=_DIRECTED[name])
    direction.add_argument(
        "--undirected", dest="directed", action="store_const", const=False,
        help="drop any direction",
    )  # fmt: skip
    group.add_argument("--matrix", choices=["adjacency", "laplacian"], help="what a matrix holds")
    if name != "info":
        text = "the relative residual (default: %(default)g)"
        parser.add_argument("--rtol", type=_amount, default=rtol, help=text)
    return parser


def _add_solver_commands(commands: Any) -> None:
    demo = _add_command(
        commands, "demo", "solve on a grid, with no file", "--plot demo.png", "the adaptive method"
    )
    demo.add_argument(
        "--side", type=_count, default=708, help="nodes per side (default: 708, a million edges)"
    )

    summary = "compile the usual kernels into the cache, for images and clusters"
    warm_up = commands.add_parser("warm-up", help=summary, description=f"{summary.capitalize()}.")
    _count_option(warm_up, "--threads", "compile in at most N processes")
    _flag(warm_up, "--quiet", "show no notes")
    warm_up.set_defaults(output=None, json=False, plot=None, solver="auto")

    _add_graph_command(commands, "info", "count a graph's nodes, edges and components", "--json")

    solve = _add_graph_command(
        commands, "solve", "solve L x = b", "--rhs currents.csv -o x.csv", "the convergence"
    )
    text = "b: a row for each node, or rows of name and value"
    solve.add_argument("--rhs", metavar="FILE", required=True, help=text)
    text = "if b does not sum to zero where it must, solve for the part of it that does"
    _flag(solve, "--project", text)
    solve.add_argument(
        "--negative", choices=["conductance", "signed"], help="what such weights mean"
    )
    solve.add_argument("--ground", type=_amount, default=0.0, help="add this to the diagonal")
    _count_option(solve, "--maxiter", "the maximum number of iterations")


def _add_node_commands(commands: Any) -> None:
    centrality = _add_graph_command(
        commands, "centrality", "compute the centrality of each node",
        "--measure closeness -o closeness.csv", "the graph, coloured by centrality",
    )  # fmt: skip
    centrality.add_argument(
        "--measure", choices=["closeness", "betweenness", *WALKS], default="closeness",
        help="closeness (the default) and betweenness are the current-flow versions; stationary "
        "is a random walk's share of steps in the long run",
    )  # fmt: skip
    _count_option(centrality, "--top", "list only the N most central nodes, in order")
    _count_option(centrality, "--samples", "estimate betweenness from N random pairs")
    centrality.add_argument(
        "--damping", type=_amount, default=0.85, help="PageRank's damping factor (default: 0.85)"
    )

    embed = _add_graph_command(
        commands, "embed", "compute spectral coordinates", "-k 3 -o points.csv", "the embedding"
    )
    _k_option(embed, "dimensions", 2)
    _flag(embed, "--plain", "use L y = lambda y, not L y = lambda D y")


def _add_graph_commands(commands: Any) -> None:
    resistance = _add_graph_command(
        commands, "resistance", "compute the resistance of two nodes, of many, or of all edges",
        "marsh ridge", "the resistances on the graph",
    )  # fmt: skip
    resistance.usage = "%(prog)s [options] FILE (U V | --edges | --pairs FILE | --among FILE)"
    texts = {"u": "a node's name; put -- before one that starts with -", "v": "the other node"}
    for name, text in texts.items():
        # With nargs="?", no option could stand between FILE and the names.
        resistance.add_argument(name, type=_name, metavar=name.upper(), help=text).required = False
    many = resistance.add_mutually_exclusive_group()
    _flag(many, "--edges", "for every edge")
    many.add_argument("--pairs", metavar="FILE", help="for the pairs listed in this file")
    many.add_argument("--among", metavar="FILE", help="for all pairs of the nodes in this file")

    summary = "list nearest neighbours by diffusion state distance"
    dsd = _add_graph_command(commands, "dsd", summary, "-k 5 -o near.csv", "the distances")
    _k_option(dsd, "neighbors", 10)
    dsd.add_argument("--nodes", nargs="+", type=_name, metavar="NAME", help="only for these nodes")
    _flag(dsd, "--all-pairs", "write the matrix of distances instead")
    dsd.add_argument("--norm", choices=["l1", "l2", "stationary"], default="l1")
    _count_option(dsd, "--steps", "the length of the random walks (default: infinite)")

    partition = _add_graph_command(
        commands, "partition", "cut a graph into parts", "-k 3 --plot parts.png", "the parts", 1e-6
    )
    _k_option(partition, "parts", 2)

    label = _add_graph_command(
        commands, "label", "spread known labels to all nodes", "known.csv", "the labels"
    )
    label.add_argument("labels", metavar="LABELS", help="rows of a node's name and its labels")
    label.add_argument("--label-columns", nargs="+", **_COLUMN, help="names, then labels in LABELS")
    label.add_argument("--unknown", choices=["drop"], help="leave out labels of absent nodes")
    label.add_argument("--label-sheet", type=_name, metavar="NAME", help="Excel sheet of LABELS")


def _add_rank(commands: Any) -> None:
    rank = _add_command(
        commands, "rank", "rank items from games, votes or races", "results.csv --plot top.png",
        "the top items, with confidence intervals",
    )  # fmt: skip
    group = _add_table_options(rank, "a table of games, other comparisons or races")
    group.add_argument("--scores", **_COLUMNS, help="the two sides' points")
    group.add_argument("--result", **_COLUMN, help="the result: 1, 0.5 or 0; 2-1; or who won")
    group.add_argument("--margin", **_COLUMN, help="the first side's lead in points")
    group.add_argument("--winner", **_COLUMN, help="the winner; use with --columns or --loser")
    group.add_argument("--loser", **_COLUMN, help="the loser; use with --columns or --winner")
    group.add_argument("--wins", nargs="+", **_COLUMN, help="counts of wins, losses and any ties")
    meanings = {
        "first-won": "first side won", "second-won": "second side won", "tie": "sides tied",
        "skip": "game does not count",
    }  # fmt: skip
    for flag, meaning in meanings.items():
        text = f"results that mean the {meaning}"
        group.add_argument(f"--{flag}", nargs="+", type=_name, metavar="CELL", help=text)
    group.add_argument(
        "--matrix", choices=["rows", "columns"], help="the winners, if FILE is a matrix of wins"
    )
    group.add_argument(
        "--neutral", **_COLUMN, help="true on neutral ground; or home, away, neutral"
    )
    group.add_argument("--both-sides", **_YES_OR_NO, help="whether each game has a row a side")
    text = "numbers that may favour the first side, such as how much longer its answer was"
    group.add_argument("--covariates", nargs="+", **_COLUMN, help=text)
    group = rank.add_argument_group("races")
    text = "each entrant's place; or the columns of the winner, the second and so on"
    group.add_argument("--places", nargs="+", **_COLUMN, help=text)
    group.add_argument("--race", nargs="+", **_COLUMN, help="what tells the races apart")
    group.add_argument("--entrant", nargs="+", **_COLUMN, help="the entrant's name, or its parts")
    group.add_argument(
        "--unplaced", choices=["drop", "last"], help="what becomes of DNF and blank places"
    )
    methods = ["bradley-terry", "springrank", "hodgerank"]
    rank.add_argument(
        "--method",
        choices=methods,
        default=methods[0],
        help="(default: %(default)s, which for races is Plackett-Luce)",
    )
    text = "ridge penalty, which shrinks all scores (default: none; unbeaten items stay finite)"
    rank.add_argument("--alpha", type=_amount, help=text)
    _flag(rank, "--no-home", "fit no home advantage")
    _count_option(rank, "--top", "list only the N best items")
    group = rank.add_argument_group("leaderboards")
    _flag(group, "--errors", "add standard errors")
    _flag(group, "--intervals", "add standard errors, and 95%% intervals of scores and ranks")
    _flag(group, "--robust", "add robust (sandwich) errors; use these if there are ties")
    group.add_argument("--cluster", **_COLUMN, help="cluster errors by this, such as the voter")
    _flag(group, "--elo", "use the Elo scale, with a mean of 1000")
    group.add_argument(
        "--anchor", type=_anchor, metavar="NAME=RATING", help="use the Elo scale, with this rating"
    )
    group = rank.add_argument_group("scores that drift")
    group.add_argument("--time", **_COLUMN, help="when each game was played: dates or numbers")
    text = "the standard deviation of a score's change per unit of time (per year for dates)"
    group.add_argument("--drift", type=_amount, metavar="D", help=text)
    group.add_argument("--day-first", **_YES_OR_NO, help="whether 1/2/2024 is in February")
    _flag(group, "--history", "write rows of item, time and score")


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of all commands."""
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


def has_direction(arguments: argparse.Namespace) -> bool:
    """Return whether what was asked for can follow the direction of edges."""
    if arguments.command == "centrality":
        return arguments.measure in WALKS
    return arguments.command in _DIRECTED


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
    if getattr(arguments, "directed", None) and not has_direction(arguments):
        parser.error("--directed is for --measure pagerank and --measure stationary")
    return arguments
