"""Reading the formats whose edges have attributes: GraphML, GEXF, GML, Pajek and node-link JSON.

Adjacency lists are read here too. NetworkX parses GML only: on the others it drops nested graphs
and defaults, and refuses mixed directions.
"""

import json
import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import scipy.sparse as sp

from ..._runtime.memory import require_bytes
from ..files.frames import parsing, require_extra
from ..files.source import Source
from ..inference.weights import choose_attribute
from ..tables.cells import is_number
from ..tables.names import as_text, in_order
from .records import Records, numbered_nodes

_BYTES_PER_CHARACTER = 25  # the memory taken by the parse tree and the dictionaries of attributes
_Edge = tuple[Any, Any, Any, dict[Any, Any]]  # its ends, whether it is an arc, and its attributes
_Parsed = tuple[dict[Any, Any], Sequence[_Edge]]  # the label of each node's id, and the edges


def _xml(source: Source) -> Any:
    if b"<!ENTITY" in source.data:
        raise ValueError("it declares XML entities")
    root = ElementTree.fromstring(source.data.decode().lstrip())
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
    return {node.attrib["id"]: None for node in root.iterfind(".//{*}graph/{*}node")}, edges


def _gexf(source: Source) -> _Parsed:
    graph, edges = _xml(source).find("{*}graph"), []
    keys = graph.findall("{*}attributes[@class='edge']/{*}attribute")
    names = {key.get("id"): key.get("title", key.get("id")) for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("{*}default"))}
    for edge in graph.iterfind(".//{*}edge"):
        data = [one.attrib for one in edge.iterfind(".//{*}attvalue")]
        values = {names.get(one.get("for", one.get("id")), "weight"): one["value"] for one in data}
        if len(values) < len(data):
            source.doubt("of an attribute that changes over time, only the last value was read")
        values |= {"weight": edge.get("weight")} if "weight" in edge.attrib else {}
        is_arc = edge.get("type", graph.get("defaultedgetype", "")).lower() == "directed"
        edges.append((edge.attrib["source"], edge.attrib["target"], is_arc, defaults | values))
    return {node.attrib["id"]: None for node in graph.iterfind(".//{*}node")}, edges


def _gml(source: Source) -> _Parsed:
    # NetworkX would take the 1e-05 that igraph writes for 1, as it has no decimal point.
    bare = r'("[^"\n]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+\b)'
    text = re.sub(bare, lambda found: found[1] or found[2] + ".0", source.data.decode())
    if not re.search(r"\bmultigraph\s+\d", text):  # many files repeat an edge without saying so
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    G = require_extra("networkx", "networkx", "GML").parse_gml(text, label="id")
    edges = [(u, v, G.is_directed(), data) for u, v, data in G.edges(data=True)]
    return dict(G.nodes(data="label")), edges


def _pajek(source: Source) -> _Parsed:
    text = re.sub(r"(?m)^\s*(%|#|/\*).*$", "", source.data.decode())
    labels, edges = dict[str, Any](), list[_Edge]()
    for kind, sizes, body in re.findall(r"(?m)^\s*\*(\w+)(.*)\n?((?:(?!\s*\*).*\n?)*)", text):
        kind, rows = kind.lower(), [line.split() for line in body.split("\n") if line.strip()]
        if kind == "vertices" and not labels:
            n, first_mode = (int(size) for size in [*re.findall(r"\d+", sizes), 0][:2])
            labels = dict.fromkeys(as_text(numbered_nodes(source, n, len(text), 1, None)))
            named = re.findall(r'(?m)^\s*(\d+)[ \t]+(?:"([^"]*)"|(\S+))', body)
            labels |= {number: quoted or bare for number, quoted, bare in named}
        elif kind in ("edgeslist", "arcslist"):
            edges += [(u, v, kind == "arcslist", {}) for u, *others in rows for v in others]
        elif kind in ("edges", "arcs"):
            for u, v, *rest in rows:  # the weight, and then pairs of a key and a value
                rest = ["weight", *rest] if rest and is_number(rest[0]) else []
                values = dict(zip(rest[::2], rest[1::2], strict=False))
                edges.append((u, v, kind == "arcs", values))
        elif kind == "matrix":  # of a two-mode network, its columns are the second mode
            M = np.array(rows, float)
            skip = 0 if M.size == n * n else first_mode
            entries = sp.coo_array(M.reshape(skip or n, n - skip))
            for u, v, weight in zip(*entries.coords, entries.data, strict=True):
                edges.append((str(u + 1), str(skip + v + 1), not skip, {"weight": weight}))
        elif kind != "network":
            has_more = re.search(rf"(?is)\*{kind}.*\*(arcs|edges|matrix)", text)
            (source.doubt if has_more else source.note)(f"stopped at the section *{kind}")
            break
    if len({*labels, *(end for edge in edges for end in edge[:2])}) != n:
        raise ValueError(f"it uses other vertices than the {n:,} that it states")
    return labels, edges


def _node_link(source: Source) -> _Parsed:
    graph = json.loads(source.data)
    links, is_arc = graph["links" if "links" in graph else "edges"], graph.get("directed")
    edges = [(str(link.pop("source")), str(link.pop("target")), is_arc, link) for link in links]
    ends, nodes = {end for edge in edges for end in edge[:2]}, graph.get("nodes", [])
    ids, names = ([node.get(field) for node in nodes] for field in ("id", "name"))
    # Links name their ends by id, or by name, or as in older D3 by position.
    for keys in ids, names, range(len(nodes)):
        labels = dict(zip(map(str, keys), ids if any(ids) else names, strict=True))
        if len(labels) == len(nodes) and (ends <= labels.keys() or not nodes):
            return labels, edges
    raise ValueError("its links name other nodes than it lists")


def _adjlist(source: Source) -> _Parsed:
    if b" {" in source.data:
        raise ValueError("its lines hold attributes; export an edge list")
    rows = [line.partition("#")[0].split() for line in source.data.decode().split("\n")]
    labels = dict.fromkeys(name for row in rows for name in row)
    return labels, [(row[0], v, None, {}) for row in rows for v in row[1:]]


_PARSERS = {
    "graphml": (_graphml, "GraphML"),
    "gexf": (_gexf, "GEXF"),
    "gml": (_gml, "GML"),
    "pajek": (_pajek, "Pajek's format"),
    "node-link": (_node_link, "node-link JSON"),
    "adjlist": (_adjlist, "an adjacency list"),
}
FORMATS = tuple(_PARSERS)


def _weights(source: Source, attributes: list[dict[str, Any]], name: str) -> Any:
    is_optional = name == "weight" and source.format in ("gexf", "pajek")  # 1 by their definition
    if (without := sum(name not in data for data in attributes)) and not is_optional:
        source.doubt(f"{without:,} edge(s) without {name!r} got 1", weight=[False])
    cells = (str(data.get(name, 1)).replace(source.decimal or ".", ".") for data in attributes)
    try:
        return np.asarray_chkfinite(list(map(float, cells)))
    except ValueError as error:
        raise source.error(f"the attribute {name!r} is not always a number ({error})") from None


def markup_records(source: Source, format: str, weight: Any) -> Records:
    """Read a graph, with the weights in an attribute that may be given by name."""
    parse, title = _PARSERS[format]
    needed = _BYTES_PER_CHARACTER * len(source.data)
    require_bytes(needed, f"parsing {source.name}", "export an edge list, which takes less")
    with parsing(source.name, title):
        labels, edges = parse(source)
    place = {node: k for k, node in enumerate(labels)}
    ends = np.array([place.setdefault(end, len(place)) for edge in edges for end in edge[:2]], int)
    if not place:
        raise source.error("the graph has no nodes")
    names = dict.fromkeys(str(label) for label in labels.values() if label is not None)
    if 0 < len(names) < len(place):
        source.note("some labels are missing or repeated, so the nodes are named by their numbers")
    nodes, ends = in_order(as_text(list(names if len(names) == len(place) else place)), ends)
    arcs, attributes = [edge[2] for edge in edges], [edge[3] for edge in edges]
    name = choose_attribute(source, attributes, weight)
    weights = _weights(source, attributes, name) if name else None
    are_arcs = None if None in arcs else np.array(arcs, bool)
    return Records(nodes, ends[::2], ends[1::2], weights, are_arcs=are_arcs, heading=name)
