"""The formats whose edges have attributes: GraphML, GEXF, GML, Pajek and node-link JSON.

NetworkX parses GML only: on the others it drops nested graphs and defaults, and refuses mixed
directions.
"""

import json
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..sources.questions import Question
from ..sources.source import Source, require_extra
from ..tables.cells import is_number
from ..tables.names import as_names, in_order
from .records import Records, numbered_nodes
from .weights import choose_attribute

_SWELLING = 8  # a parse tree and its dictionaries take so many times the room of a table


class _Parsed(NamedTuple):
    labels: dict[Any, Any]  # of the nodes, by id
    edges: list[tuple[Any, Any, Any, dict[Any, Any]]]  # the ends, whether an arc, the attributes
    are_parallel: bool = True


def _xml(source: Source) -> Any:
    if "<!ENTITY" in source.text:
        raise ValueError("it declares XML entities")
    root = ElementTree.fromstring(source.text.lstrip())
    if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise ValueError("it must hold exactly one graph, without hyperedges")
    return root


def _graphml(source: Source) -> _Parsed:
    root, edges = _xml(source), []
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in ("edge", "all")]
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = [(key.get("id"), key.findtext("{*}default")) for key in keys]
    for graph in root.iterfind(".//{*}graph"):  # a node may hold a graph of its own
        for edge in graph.iterfind("{*}edge"):
            data = defaults + [(one.get("key"), one.text) for one in edge.iterfind("{*}data")]
            is_arc = edge.get("directed", graph.get("edgedefault")) in ("true", "1", "directed")
            values = {names.get(key, key): text for key, text in data if text and text.strip()}
            edges.append((edge.attrib["source"], edge.attrib["target"], is_arc, values))
    return _Parsed({one.attrib["id"]: None for one in root.iterfind(".//{*}graph/{*}node")}, edges)


def _gexf(source: Source) -> _Parsed:
    graph, edges = _xml(source).find("{*}graph"), []
    keys = graph.findall("{*}attributes[@class='edge']/{*}attribute")
    names = {"weight": "weight"} | {key.get("id"): key.get("title", key.get("id")) for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("{*}default"))}
    for edge in graph.iterfind(".//{*}edge"):
        data = [one.attrib for one in edge.iterfind(".//{*}attvalue")]
        values = {names[one.get("for", one.get("id"))]: one["value"] for one in data}
        if len(values) < len(data):
            raise ValueError("an attribute changes over time; export one moment")
        values |= {"weight": edge.get("weight")} if "weight" in edge.attrib else {}
        is_arc = edge.get("type", graph.get("defaultedgetype", "")).lower() == "directed"
        edges.append((edge.attrib["source"], edge.attrib["target"], is_arc, defaults | values))
    return _Parsed({node.attrib["id"]: None for node in graph.iterfind(".//{*}node")}, edges)


def _gml(source: Source) -> _Parsed:
    # NetworkX would take the 1e-05 that igraph writes for 1, as it has no decimal point.
    bare = r'("[^"\n]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+\b)'
    text = re.sub(bare, lambda found: found[1] or found[2] + ".0", source.text)
    if not (multigraph := re.search(r"\bmultigraph\s+(\d)", text)):  # many repeat an edge even so
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    G = require_extra("networkx", "networkx", "GML").parse_gml(text, label="id")
    edges = [(u, v, G.is_directed(), data) for u, v, data in G.edges(data=True)]
    return _Parsed(dict(G.nodes(data="label")), edges, bool(multigraph))


def _pajek(source: Source) -> _Parsed:
    """Read the edges of each relation, with its number as an attribute."""
    text = re.sub(r"(?m)^\s*(%|#|/\*).*$", "", source.text)
    labels, edges, n, first_mode = dict[str, Any](), list[Any](), 0, 0
    for kind, sizes, body in re.findall(r"(?m)^\s*\*(\w+)(.*)\n?((?:(?!\s*\*).*\n?)*)", text):
        kind, relation = kind.lower(), "".join(re.findall(r"^\s*:(\d+)", sizes)) or "1"
        rows = [re.findall(r'"[^"]*"|\S+', line) for line in body.split("\n") if line.strip()]
        if kind == "vertices" and not labels:
            n, first_mode = (int(size) for size in [*re.findall(r"\d+", sizes), 0][:2])
            labels = dict.fromkeys(as_names(numbered_nodes(source, n, len(text))))
            labels |= {row[0]: row[1].strip('"') for row in rows if row[1:]}
            continue
        if kind == "matrix":  # of a two-mode network, its columns are the second mode
            M = np.array(rows, float)
            skip = 0 if M.size == n * n else first_mode
            M, kind = M.reshape(skip or n, n - skip), "edges" if skip else "arcs"
            rows = [[str(u + 1), str(skip + v + 1), str(M[u, v])] for u, v in np.argwhere(M)]
        elif kind.endswith("list"):
            rows = [[u, v] for u, *others in rows for v in others]
        elif kind not in ("edges", "arcs", "network"):
            break  # a project goes on to partitions and vectors
        for row in rows:
            own, (u, v, *rest) = (row[0][:-1], row[1:]) if row[0].endswith(":") else (relation, row)
            rest = ["weight", *rest] if rest and is_number(rest[0]) else rest
            named = zip(rest[::2], rest[1::2], strict=False)  # the short names are for drawing
            data = {name: text.strip('"') for name, text in named if len(name) > 2}
            edges.append((u, v, kind.startswith("arcs"), data | {"relation": f":{own}"}))
    if len({*labels, *(end for edge in edges for end in edge[:2])}) != n:
        raise ValueError(f"it uses other vertices than the {n:,} that it states")
    if len(re.findall(r"(?im)^\s*\*network", text)) > 1:
        raise ValueError("it holds several networks; save each by itself")
    return _Parsed(labels, edges)


def _node_link(source: Source) -> _Parsed:
    graph = json.loads(re.sub(r"(?m)^\s*(#|//|```).*$", "", source.text))
    links, is_arc = graph["links" if "links" in graph else "edges"], graph.get("directed")
    edges = [(str(link.pop("source")), str(link.pop("target")), is_arc, link) for link in links]
    ends, nodes = {end for edge in edges for end in edge[:2]}, graph.get("nodes", [])
    ids, names = ([node.get(field) for node in nodes] for field in ("id", "name"))
    # Links name their ends by id, or by name, or as in older D3 by position.
    for keys in ids, names, range(len(nodes)):
        labels = dict(zip(map(str, keys), ids if any(ids) else names, strict=True))
        if len(labels) == len(nodes) and (ends <= labels.keys() or not nodes):
            return _Parsed(labels, edges, bool(graph.get("multigraph")))
    raise ValueError("its links name other nodes than it lists")


def _adjlist(source: Source) -> _Parsed:
    if " {" in source.text:
        raise ValueError("its lines hold attributes; export an edge list")
    rows = [line.partition("#")[0].split() for line in source.text.split("\n")]
    labels = dict.fromkeys(name for row in rows for name in row)
    return _Parsed(labels, [(row[0], v, None, {}) for row in rows for v in row[1:]], False)


PARSERS = {
    "graphml": (_graphml, "GraphML"),
    "gexf": (_gexf, "GEXF"),
    "gml": (_gml, "GML"),
    "pajek": (_pajek, "Pajek's format"),
    "node-link": (_node_link, "node-link JSON"),
    "adjlist": (_adjlist, "an adjacency list"),
}


def markup_records(source: Source, format: str) -> Records:
    """Read a graph, with the weights in an attribute that may be given by name."""
    source.require_room(_SWELLING * len(source.text))
    with source.parsing(PARSERS[format][1]):
        labels, edges, are_parallel = PARSERS[format][0](source)
    place = {node: k for k, node in enumerate(labels)}
    ends = np.array([place.setdefault(end, len(place)) for edge in edges for end in edge[:2]], int)
    if not place:
        raise source.error("the graph has no nodes")
    names = dict.fromkeys(str(label) for label in labels.values() if label is not None)
    source.note("some labels are missing or repeated; ids serve", 0 < len(names) < len(place))
    nodes, ends = in_order(as_names(list(names if len(names) == len(place) else place)), ends)
    arcs, attributes = [edge[2] for edge in edges], [edge[3] for edge in edges]
    relations = {own["relation"] for own in attributes} if format == "pajek" else ()
    if len(relations) > 1 and source.given.merge == "auto":
        raise Question("it has several relations, which can only be merged", merge=["sum", "max"])
    name, mark = choose_attribute(source, attributes), source.given.decimal or "."
    with source.parsing(f"a graph whose {name!r} is always a number"):
        cells = [float(str(own.get(name, 1)).replace(mark, ".")) for own in attributes]
        weights = np.asarray_chkfinite(cells) if name else None
    are_arcs = None if None in arcs else np.array(arcs, bool)
    are_parallel &= not any(arcs)  # two opposite arcs are one edge, if their direction is dropped
    return Records(nodes, ends[::2], ends[1::2], weights, False, are_arcs, are_parallel, name)
