import re
import runpy
import sys
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def _restore_networkx_configuration():
    with nx.config(warnings_to_ignore=set()), nx.config.backend_priority(algos=[]):
        yield


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_code_in_the_docs_runs(page, capsys):
    exec("\n".join(BLOCK.findall(page.read_text("utf-8"))), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("demo.py", "relative residual"),
        ("networkx_backend.py", "50000 50000"),
        ("paper_tables.py --largest 10", "149 / "),
    ],
)
def test_examples_run(command, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", command.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    assert expected in capsys.readouterr().out
