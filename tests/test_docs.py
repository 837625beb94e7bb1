import ast
import doctest
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

import circuitscape_pcamg
import gb_pcamg
import sklearn_pcamg
from benchmarks.__main__ import PAGES as BENCHMARK_PAGES
from circuitscape_pcamg.__main__ import main as circuitscape
from gb_pcamg._tools.cli.main import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?ms)^```(\S*)\n(.*?)^```")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = {"gb-pcamg": main, "circuitscape-pcamg": circuitscape}
EXAMPLES = {
    "cell_fates.py": ([], "the earliest cell becomes alpha"),
    "demo.py": ([], "exact closeness of 1,000,000 vertices"),
    "leaderboard.py": ([], "worst rank"),
    "networkx_backend.py": ([], "50000 50000"),
    "paper_tables.py": (["--largest", "10"], "149 / "),
    "protein_function.py": ([], "10 nearest in DSD"),
    "sports_ranking.py": ([], "with home advantage"),
}


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples/data", tmp_path / "examples/data")
    monkeypatch.chdir(tmp_path)
    with nx.config(warnings_to_ignore=set()), nx.config.backend_priority(algos=[]):
        yield


def code_of(page):
    """List a page's blocks of code, each with the output that a ``text`` block shows after it."""
    blocks = [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0][:1] != "{"]
    return [
        (language, code, shown if following == "text" else "")
        for (language, code), (following, shown) in pairwise([*blocks, ("", "")])
        if language != "text"
    ]


@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda page: page.name)
def test_code_in_the_docs_prints_what_they_show(page, capsys):
    names, checker = {}, doctest.OutputChecker()
    if page.name == "README.md":  # its examples must run outside a clone
        shutil.rmtree("examples")
    for language, code, shown in code_of(page):
        assert language in ("python", "sh")
        if code.startswith("import torch\n") and not find_spec("torch"):
            ast.parse(code)  # PyTorch is too large to install for one block
            continue
        if language == "python":
            exec(code, names)
        for line in code.splitlines() * (language == "sh"):
            program, *arguments = shlex.split(line, comments=True)
            if program == "printf":
                subprocess.run(line, shell=True, check=True)
            else:
                assert COMMANDS[program](arguments) == 0
        printed = capsys.readouterr().out
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert checker.check_output(shown, printed, flags), f"{code}\nprinted:\n{printed}"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_run(script, capsys, monkeypatch):
    arguments, expected = EXAMPLES[script.name]
    monkeypatch.setattr(sys, "argv", [script.name, *arguments])
    runpy.run_path(str(script), run_name="__main__")
    assert expected in capsys.readouterr().out
    assert Path(f"{script.stem}.png").exists() == ("--plot" in script.read_text("utf-8"))


@pytest.mark.parametrize(
    "module", [gb_pcamg, gb_pcamg.gallery, gb_pcamg.plot, sklearn_pcamg, circuitscape_pcamg]
)
def test_public_names_have_examples(module):
    members = [getattr(module, name) for name in module.__all__]
    assert [m for m in members if not inspect.ismodule(m) and ">>>" not in m.__doc__] == []


@pytest.mark.parametrize(
    "saved", [gb_pcamg.Ranking, *(getattr(sklearn_pcamg, name) for name in sklearn_pcamg.__all__)]
)
def test_examples_of_the_classes_that_pickles_name(saved):
    """They claim their package as their module, which hides them from the usual search."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(saved, module=False, globs={}):
        runner.run(example)
    assert runner.tries > runner.failures == 0


@pytest.mark.parametrize("page", BENCHMARK_PAGES)
def test_each_page_of_the_benchmark_imports(page):
    try:
        assert import_module(f"benchmarks.{page}").__doc__
    except ModuleNotFoundError as missing:
        if missing.name not in ("choix", "evalica"):
            raise
        pytest.skip(f"the peer {missing.name} is not installed")


def test_the_manual_builds_without_warnings(tmp_path):
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--fail-on-warning",
        "--quiet",
        ROOT / "docs",
        "site",
    ]
    subprocess.run(command, check=True)
    assert "DiffusionStateDistance" in (tmp_path / "site/api.html").read_text("utf-8")


def test_the_adapters_use_only_public_names_and_the_runtime():
    used = set()
    for path in ROOT.glob("adapters/*/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.level:
                used |= {f"{node.module}.{name.name}" for name in node.names}
            elif isinstance(node, ast.Import):
                used |= {name.name for name in node.names}
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                used.add(f"{node.value.id}.{node.attr}")
    ours = {name.removeprefix("gb_pcamg.") for name in used if name.startswith("gb_pcamg.")}
    assert "LaplacianSolver" in ours
    assert {name for name in ours if not name.startswith("_runtime.")} <= set(gb_pcamg.__all__)
