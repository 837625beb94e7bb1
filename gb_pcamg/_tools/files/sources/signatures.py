"""The marks with which formats start, and advice for those that are not read."""

_EXPORT = "export an edge list or a CSV table"
BINARY = {
    "excel": rb"(?s)PK\x03\x04.*\[Content_Types\]\.xml",
    "npz": rb"(?s)PK\x03\x04.{26,99}\.npy|\x93NUMPY",
    "parquet": rb"PAR1\x15",
}
UNSUPPORTED_BINARY = {
    rb"\xd0\xcf\x11\xe0": "a spreadsheet in Excel's old format; save it as CSV or .xlsx",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"PK\x03\x04": "an OpenDocument spreadsheet; save it as CSV or .xlsx",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive; unpack it first",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; save its matrix with scipy.io.mmwrite",
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database; {_EXPORT}",
    rb"ARROW1|FEA1\x00": "a Feather file; save it as Parquet or CSV",
    rb"RD[AX]\d\n|X\n\x00\x00\x00": f"R's own format; {_EXPORT}",
    rb"\x80[\x02-\x05][\x95c}\](]": f"a pickle; {_EXPORT}",
    rb"II[*+]\x00|MM\x00[*+]": "a TIFF raster; circuitscape-pcamg reads landscapes",
    rb"\x89PNG|\xff\xd8\xff|%PDF-": f"a picture or a PDF document; {_EXPORT}",
}
TEXT = {
    "mtx": rb"(?i)\s*%+\s*MatrixMarket\s",
    "dimacs": rb"(?:[ \t]*(?:c.*)?\n)*+[ \t]*p[ \t]+[a-z]{2,8}[ \t]+\d+[ \t]+\d+(?:\s|$)",
    "graphml": rb"(?s)\s*<(?:[?!].*<)?graphml[\s>]",
    "gexf": rb"(?s)\s*<(?:[?!].*<)?gexf[\s>]",
    "gml": rb'(?:\s*(?:#.*\n|[A-Za-z]+[ \t]+(?:"[^"]*"|[\d.]+)))*+\s*graph\s*\[',
    "pajek": rb"(?i)(?:\s*(?:%|#|/\*|\*network).*\n)*+\s*\*vertices\s+\d",
    "node-link": rb'(?s)(?:\s*[#/`][^\n]*)*+\s*\{(?![^\n]*\}\s*\n\s*\{|.*"elements")'
    rb'.*?"(?:nodes|links|edges)"\s*:',
    "arrays": rb'\s*\[\s*(?:\[\s*[-\d"]|[-\d"][^][\n]*,[^][\n]*\][ \t]*(?:\n|$))',
    "json": rb'(?:\s*[#/`].*\n)*+\s*(?:\[\s*\{\s*"|\{\s*"(?!.*"elements").*\}\s*(?:[{#/`]|$))',
}
UNSUPPORTED = {
    rb"\s*[\[(][^][()\n]*,[^][()\n]*[\])],?[ \t]*\n": "a list of tuples; remove their brackets",
    rb"(?i)\s*ncols\s+\d+\s+nrows\s": "an ESRI raster; circuitscape-pcamg reads landscapes",
    rb"(?ms).*^habitat_file *=": "a job for Circuitscape; circuitscape-pcamg runs it",
    rb"(?ms).*^\s*(?:function\s+mpc\s*=|mpc\.\w+\s*=)": (
        "a MATPOWER case; export its branches as an edge list, with 1 / reactance as the weight"
    ),
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb'(?s)\s*\{.{0,2000}"elements"\s*:': f"Cytoscape's JSON; {_EXPORT}",
    rb"(?:#.*\n)*?# NUMBER ALTERNATIVES|(?:#.*\n)*+\d+: \d+(?:,[\d{}]+)+\n": (
        "a list of PrefLib's ballots; export a row for each, with columns count, 1st, 2nd and on"
    ),
    rb"(?i)(?:\s*(?://.*|/\*(?s:.*?)\*/))*+\s*(?:strict\s+)?(?:di)?graph\b[^\n{]*\s*\{": (
        f"Graphviz's DOT; {_EXPORT}"
    ),
    rb"(?i)\s*dl[\s,]+n[rc]?\s*=": f"UCINET's DL; {_EXPORT}",
    rb"(?i)\s*(?:nodedef>|\*node data)": f"GUESS's GDF or NetDraw's VNA; {_EXPORT}",
    rb"(?:#.*\n)*+LEDA\.GRAPH": f"LEDA's format; {_EXPORT}",
    rb"(?i)33D32945": f"SteinLib's STP; {_EXPORT}",
    rb"\s*<NUMBER OF (?:ZONES|NODES)>": f"a TNTP road network; {_EXPORT}",
    rb"(?s)NAME\s*:.*\nDIMENSION\s*:": f"a TSPLIB problem; {_EXPORT}",
    rb"(?i)(?:\s*%.*\n)*+\s*@relation\s": "Weka's ARFF; save it as CSV",
    rb"\s*@prefix\s|\s*<http\S+> <http": f"RDF; {_EXPORT}",
    rb'\s*\[Event "': "chess games in PGN; export a table of players and results",
    rb"ply\nformat |OFF\n\d|\$MeshFormat|# vtk DataFile": f"a mesh; {_EXPORT}",
    rb".*\n[ \d]+\n[RPCIrpci][SUHZRsuhzr][AEae] +\d[ \d]+\n *\(": (
        "a Harwell-Boeing matrix; save it as Matrix Market"
    ),
    rb"(?i)\s*<(?:\?xml|!doctype|html)": f"markup other than GraphML or GEXF; {_EXPORT}",
    rb'\s*[\[{]\s*["{]': f"a JSON document, not a row for each record; {_EXPORT}",
}
