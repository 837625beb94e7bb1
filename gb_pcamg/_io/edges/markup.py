"""Reading GraphML, GEXF, GML, Pajek and adjacency lists, through NetworkX's parsers."""

import io
import numbers
import re
import warnings
from typing import Any

import numpy as np

from ..._runtime.memory import require_bytes
from ..files.advice import either, options
from ..files.frames import require_extra
from ..files.source import Source
from ..tables import headings
from ..tables.cells import is_number
from ..tables.names import as_text, in_order
from .records import Records, numbered_nodes

_BYTES_PER_CHARACTER = 25  # the memory taken by the parse tree and NetworkX's dictionaries
_NOT_WEIGHTS = {"id", "key", "networkx_key", "label", "start", "end"}


def _xml(source: Source) -> io.BytesIO:
    if b"<!ENTITY" in source.data:
        raise ValueError("it declares XML entities")
    return io.BytesIO(re.sub(rb"\A\s*<\?xml[^>]*>", b"", source.data))  # drop the stale encoding


def _graphml(nx: Any, source: Source) -> Any:
    return nx.read_graphml(_xml(source), force_multigraph=True)


def _gexf(nx: Any, source: Source) -> Any:
    return nx.read_gexf(_xml(source))


def _labelled(nx: Any, source: Source, G: Any, labels: dict[Any, Any]) -> Any:
    """Rename the nodes to their labels, if every node has a distinct label."""
    if len(set(map(str, labels.values()))) == len(G):
        return nx.relabel_nodes(G, {node: str(label) for node, label in labels.items()})
    if labels:
        source.note("some labels are missing or repeated, so the nodes are named by their numbers")
    return G


def _gml(nx: Any, source: Source) -> Any:
    text = source.data.decode()
    if not re.search(r"\bmultigraph\s+\d", text):  # many files repeat an edge without saying so
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    G = nx.parse_gml(text, label="id")
    return _labelled(nx, source, G, nx.get_node_attributes(G, "label"))


def _pajek(nx: Any, source: Source) -> Any:
    """Parse a Pajek file section by section, as NetworkX would read later headings as edges."""
    text = re.sub(r"(?m)^\s*(%|#|/\*).*$", "", source.data.decode())
    G, labels, count = nx.MultiDiGraph(), {}, 0
    for kind, sizes, body in re.findall(r"(?m)^\s*\*(\w+)(.*)\n?((?:(?!\s*\*).*\n?)*)", text):
        kind, lines = kind.lower(), [line for line in body.split("\n") if line.strip()]
        if kind == "vertices" and not G:
            count = int(sizes.split()[0])
            G.add_nodes_from(as_text(numbered_nodes(source, count, len(text), 1, None)))
            named = (re.match(r'\s*(\d+)\s+(?:"([^"]*)"|(\S+))', line) for line in lines)
            labels = {found[1]: found[2] or found[3] or "" for found in named if found}
        elif kind in ("edgeslist", "arcslist"):
            G.add_edges_from(nx.parse_adjlist(lines, create_using=nx.MultiDiGraph).edges())
        elif kind in ("edges", "arcs"):
            G.add_edges_from(nx.parse_pajek(["*vertices 0", "*arcs", *lines]).edges(data=True))
        elif kind == "matrix":
            M = nx.from_numpy_array(np.loadtxt(lines, ndmin=2), create_using=nx.DiGraph)
            G.add_edges_from((str(u + 1), str(v + 1), data) for u, v, data in M.edges(data=True))
        elif kind != "network":
            source.note(f"stopped at the section *{kind}")
            break
    if len(G) == count and labels.keys() <= set(G):
        return _labelled(nx, source, G, labels)
    raise ValueError(f"it uses other vertices than the {count:,} that it states")


def _adjlist(nx: Any, source: Source) -> Any:
    if b" {" in source.data:
        raise ValueError("its lines hold attributes; export an edge list")
    lines = [line for line in source.data.decode().split("\n") if line.partition("#")[0].strip()]
    return nx.parse_adjlist(lines, create_using=nx.MultiDiGraph)


_PARSERS = {
    "graphml": (_graphml, "GraphML"),
    "gexf": (_gexf, "GEXF"),
    "gml": (_gml, "GML"),
    "pajek": (_pajek, "Pajek's format"),
    "adjlist": (_adjlist, "an adjacency list"),
}
FORMATS = tuple(_PARSERS)


def _is_numeric(value: Any) -> bool:
    if isinstance(value, str):
        return is_number(value)
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _weight_attribute(source: Source, attributes: list[dict[str, Any]], weight: Any) -> str | None:
    """Return the name of the edge attribute that holds the weights, or None."""
    names = list(dict.fromkeys(name for data in attributes for name in data))
    if isinstance(weight, str):
        if weight not in names:
            raise source.error(f"no edge has {weight!r}; they have {', '.join(names) or 'nothing'}")
        return weight
    if weight is False:
        return None
    numeric = [
        name for name in names if name not in _NOT_WEIGHTS
        and any(_is_numeric(data[name]) for data in attributes if name in data)
    ]  # fmt: skip
    if (found := headings.find(numeric, (*headings.WEIGHT, *headings.LENGTH))) is not None:
        source.note(f"the weight is the attribute {numeric[found]!r}")
        return numeric[found]
    if numeric:
        cures = [options(weight=name) for name in (False, *numeric)]
        source.doubt(
            f"the attributes {', '.join(numeric)} were not taken as weights", either(*cures)
        )
    return None


def networkx_records(source: Source, format: str, weight: Any) -> Records:
    """Read a graph, with the weights in an attribute that may be given by name."""
    parse, title = _PARSERS[format]
    nx = require_extra("networkx", "networkx", title)
    needed = _BYTES_PER_CHARACTER * len(source.data)
    require_bytes(needed, f"parsing {source.name}", "export an edge list, which takes less")
    try:
        with warnings.catch_warnings(action="ignore"):  # about ports and types, which are unused
            G = parse(nx, source)
    except MemoryError:
        raise
    except Exception as error:  # each parser raises its own exception types
        raise source.error(f"this is not readable as {title} ({error})") from None
    if not len(G):
        raise source.error("the graph has no nodes")
    default, edges = G.graph.get("edge_default", {}), list(G.edges(data=True))
    attributes = [default | data for *_, data in edges]
    name, place = _weight_attribute(source, attributes, weight), {v: k for k, v in enumerate(G)}
    ends = np.array([(place[u], place[v]) for u, v, _ in edges], int).reshape(-1, 2)
    nodes, ends = in_order(as_text(np.fromiter(G, object)), ends)
    if name is None:
        return Records(nodes, ends[:, 0], ends[:, 1], None)
    if without := sum(name not in data for data in attributes):
        source.note(f"{without:,} edge(s) without a weight got 1")
    try:
        weights = np.array([float(data.get(name, 1)) for data in attributes])
    except (TypeError, ValueError) as error:
        raise source.error(f"the attribute {name!r} is not always a number ({error})") from None
    if not np.isfinite(weights).all():
        raise source.error(f"the attribute {name!r} is not always finite")
    return Records(nodes, ends[:, 0], ends[:, 1], weights)
