"""The first use on a machine: small jobs compile nothing, and large ones compile side by side."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import gb_pcamg
from benchmarks import families
from gb_pcamg import gallery
from tests.oracles import laplacian, random_b
from tests.routes import on_route

ROOT = Path(__file__).parents[3]
MESH = gallery.reweighted(gallery.delaunay(60), 2)
PIECES = sp.block_diag([gallery.ring(30, 12), [[0]], gallery.star(9), gallery.grid(4, 5)], "csr")


def run(program, cache, *arguments, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | environment
    command = [sys.executable, "-W", "error::UserWarning", "-c", program, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


def compiled(cache):
    return {re.sub(r"_\w{12}-.*", "", path.name) for path in cache.rglob("*.nbc")}


def answers():
    """Use every kernel that a small input can reach."""
    rng, found = np.random.default_rng(0), []
    for A in MESH, PIECES:
        L = laplacian(A)
        for route in "default", "jacobi", "multigrid", "factor":
            with on_route(route):
                found += [gb_pcamg.solve(L, random_b(L, *k), 1e-11).x for k in ((), (3,))]
                found += [gb_pcamg.edge_resistances(A[:24, :24], rtol=1e-11).data]
        with on_route("factor"):
            found += [gb_pcamg.pseudo_inverse_diagonal(A)]
            for k in 1, 9:
                found += [gb_pcamg.effective_resistance(A, rng.integers(30, size=(k, 2)))]
        found += [gb_pcamg.kron_reduction(A, [3, 20, 55, 11]).toarray()]
        found += [gb_pcamg.path_cover(A).to_dense(0), gb_pcamg.aggregate(A).to_dense(0)]
        found += [gb_pcamg.matching(A).to_dense(-1), gb_pcamg.DiffusionStates(A).distances()]
    with on_route("multigrid"):  # a hub's row is long
        wheel = families.with_hub(gallery.ring(40, 2), 0.1)
        found += [gb_pcamg.effective_resistance(wheel, [(0, 7)], rtol=1e-11)]
    rising = sp.diags_array([np.arange(1.0, 99)] * 2, offsets=[-1, 1])
    found += [gb_pcamg.matching(rising).to_dense(-1), gb_pcamg.path_cover(rising).to_dense(0)]
    M = families.normalised(MESH, 1e-3)[0]
    found += [gb_pcamg.solve(M, rng.random(60), 1e-11).x]
    with on_route("multigrid"):
        solver = gb_pcamg.LaplacianSolver.from_adjacency(MESH).reweighted(1.1 * MESH, 1.0)
        found += [solver.reweighted(MESH + sp.eye_array(60), 1.0).solve(rng.random(60), 1e-11).x]
    W, labels = sp.tril(MESH) + 3 * sp.triu(MESH), np.r_[0, 1, np.full(58, -1)]
    for route in "multigrid", "factor":
        with on_route(route):
            found += [gb_pcamg.MarkovChain(W).absorption_probabilities(labels)]
    found += [gb_pcamg.solve(laplacian(W, 1).T, rng.random(60), directed=True).x]
    found += [gb_pcamg.katz_centrality(sp.triu(MESH), 1.0, directed=True)]
    A = gallery.grid(16, 15)
    found += [gb_pcamg.solve(laplacian(A), random_b(A), 1e-10, "path_cover").x]
    with on_route("factor"):
        found += [gb_pcamg.lowest_eigenpairs(A, 2).values]
    with on_route("products"):
        found += [
            gb_pcamg.lowest_eigenpairs(
                gallery.power_law(230, 2), 2, normalized=True, rtol=1e-5
            ).values
        ]
    found += [gb_pcamg.coarsen(MESH, 7).to_dense(0)]
    with on_route("jacobi"):
        found += [gb_pcamg.MarkovChain(W).stationary_distribution()]
    found += [gb_pcamg.plackett_luce([[0, 1, 2], [2, 0, 3, 1], [3, 1], [1, 0, 2]]).scores]
    found += [gb_pcamg.hodge_decomposition([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 0)]).curl]
    return found


UNCOMPILED = """
import math, pickle, sys
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling import first_use
from tests.runtime.compiling.test_first_use import answers

tuning.UNCOMPILED_SECONDS = math.inf
found = answers()
names = {f"{kernel.__module__}.{kernel.__name__}" for kernel, _ in first_use.uncompiled_calls}
pickle.dump((found, names), open(sys.argv[1] + "/answers", "wb"))
"""


def all_kernels():
    for path in ROOT.glob("gb_pcamg/**/*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for name in re.findall(r"@kernel\ndef (\w+)", path.read_text("utf-8")):
            yield f"{module}.{name}"


def test_uncompiled_kernels_give_the_compiled_answers(tmp_path):
    run(UNCOMPILED, tmp_path / "cache", tmp_path, PYTHONPATH=str(ROOT))
    found, used = pickle.loads((tmp_path / "answers").read_bytes())
    assert not compiled(tmp_path / "cache")
    for one, other in zip(found, answers(), strict=True):
        assert np.isfinite(one[np.isfinite(other)]).all()
        np.testing.assert_allclose(one, other, 1e-7, 1e-8)
    # The filter for nearest neighbours never sees a small input.
    unused = set(all_kernels()) - used
    assert not [name for name in unused if ".neighbors." not in name]


# The calls are counted in place of their seconds, which a busy machine would use up.
README_COMMANDS = """
import math, shlex, sys
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._tools.cli.main import main

tuning.UNCOMPILED_SECONDS, calls, run = math.inf, [], first_use.run_uncompiled
first_use.run_uncompiled = lambda *arguments: calls.append(1) or run(*arguments)
assert [main(shlex.split(line)) for line in sys.argv[1:]] == [0, 0, 0]
assert 0 < len(calls) < 2000, len(calls)
"""


def test_the_readmes_commands_compile_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme = (ROOT / "README.md").read_text("utf-8")
    subprocess.run("\n".join(re.findall(r"(?m)^printf .*", readme)), shell=True, check=True)
    commands = re.findall(r"(?m)^gb-pcamg (.*)", readme)
    assert "compiling" not in run(README_COMMANDS, tmp_path / "cache", *commands).stderr
    assert not compiled(tmp_path / "cache")


LARGE = """
import gb_pcamg
from numba.core import event

with event.install_recorder("numba:compile") as record:
    A = gb_pcamg.gallery.grid(200, 200)
    assert abs(gb_pcamg.effective_resistance(A, (0, 1)) - 0.6977) < 1e-4
print(*{compilation.data["dispatcher"].__name__ for _, compilation in record.buffer})
"""


def test_a_large_job_shares_its_compiling_and_needs_no_factor(tmp_path):
    here = set(run(LARGE, tmp_path, OMP_NUM_THREADS="2").stdout.split())
    everywhere = compiled(tmp_path)
    assert "interpreter.run" in everywhere
    assert {name.partition(".")[2] for name in everywhere} - here
    assert not {name for name in everywhere if name.startswith(("numeric", "minimum_degree"))}
