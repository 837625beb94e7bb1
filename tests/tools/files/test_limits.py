"""Files past a stated limit, and what is left of the output."""

import gzip
import io
import json
import os
import signal
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from gb_pcamg import read_graph
from gb_pcamg._tools.cli import output
from gb_pcamg._tools.cli.main import main

from .test_readers import file

NAMES = ["=1+1", " =A1", "007", "bell\x07", "NA"]


@pytest.fixture(autouse=True)
def _graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("graph").write_text(json.dumps(nx.node_link_data(nx.path_graph(NAMES), edges="links")))


def workbook(**cells):
    book = openpyxl.Workbook()
    for place, value in ({"A1": "a", "B1": "b"} | cells).items():
        book.active[place] = value
    book.save(stream := io.BytesIO())
    return stream


def test_a_stray_cell_is_named():
    with pytest.raises(ValueError, match=r"line 1048576: the sheet spans over 20,000,000 cells"):
        read_graph(file(workbook(XFD1048576=1).getvalue()))


def test_a_workbook_is_refused_by_its_unpacked_size():
    with zipfile.ZipFile(stream := workbook(), "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet2.xml", bytes(201_000_000))
    with pytest.raises(ValueError, match="unpacks to over 200,000,000 bytes"):
        read_graph(file(stream.getvalue()))


def test_an_array_must_hold_what_its_header_states():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with pytest.raises(ValueError, match="1,000,000,000,000 entries are stated"):
        read_graph(file(stream.getvalue()))


def test_an_overlong_line_has_its_own_number():
    with pytest.raises(ValueError, match="line 3: a row has more than 20,000 cells"):
        read_graph(file("a,b\nb,c\n" + "x," * 30_000 + "\nc,d"))


def test_the_extension_names_the_format():
    for name in "out.csv", "out.tsv", "out.csv.gz", "out.json", "out.parquet", "out.xlsx":
        assert main(["centrality", "graph", "-o", name]) == 0
    table = pd.read_parquet("out.parquet")
    assert sorted(table.node) == sorted(NAMES)
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(Path("out.json").read_text())), table)
    text = Path("out.csv").read_text()
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == text
    assert Path("out.tsv").read_text() == text.replace(",", "\t")
    assert "'=1+1" in text
    assert "' =A1" in text
    names, values = zip(*list(openpyxl.load_workbook("out.xlsx").active)[1:], strict=True)
    assert [cell.value for cell in names] == [own.replace("\x07", "\ufffd") for own in table.node]
    assert {cell.data_type for cell in names} == {"s"}
    np.testing.assert_allclose([cell.value for cell in values], table.iloc[:, 1])


def test_facts_and_one_number_make_a_row():
    assert main(["info", "graph", "-o", "facts.csv"]) == 0
    assert pd.read_csv("facts.csv").nodes.tolist() == [5]
    assert main(["resistance", "graph", "007", "NA", "-o", "one.xlsx"]) == 0
    assert pd.read_excel("one.xlsx").value.tolist() == [pytest.approx(2)]


@pytest.mark.parametrize("flags", ["out.xls", "out.zip", "out.xlsx.gz", "out.csv --json"])
def test_another_extension_is_refused(flags, capsys):
    assert main(["centrality", "graph", "-o", *flags.split()]) == 1
    assert "must end in" in capsys.readouterr().err
    assert os.listdir() == ["graph"]


def test_a_control_character_does_not_spoil_a_picture():
    assert main(["centrality", "graph", "--plot", "out.svg"]) == 0
    assert ElementTree.parse("out.svg").getroot().tag.endswith("svg")


def test_a_terminated_run_leaves_nothing(monkeypatch):
    def terminated(*_):
        assert len(os.listdir()) == 2
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(output, "write", terminated)
    with pytest.raises(SystemExit, match="143"):
        main(["centrality", "graph", "-o", "out.csv"])
    assert os.listdir() == ["graph"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
