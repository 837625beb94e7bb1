import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from gb_pcamg import ConvergenceError, DiffusionStates, gallery, resistance_sketch
from gb_pcamg._runtime import tuning
from gb_pcamg._tasks.inverse.solves import BySolves
from gb_pcamg._tasks.neighbors import pairwise
from tests.oracles import diffusion_distances

NORMS = ["l1", "l2", "stationary"]
LOOPS = sp.diags_array(np.arange(301) % 3 * 0.5)
A = sp.csr_array(gallery.reweighted(gallery.delaunay(301), 2) + LOOPS)


def between_rows(E, norm):
    return cdist(E, E, "cityblock" if norm == "l1" else "euclidean")


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(
    ("steps", "route"),
    [(None, "default"), (None, "multigrid"), (None, "factor"), (0, "default"), (5, "default")],
    indirect=["route"],
)
def test_the_dense_definition(norm, steps, route):
    expected, states = diffusion_distances(A, norm, steps), DiffusionStates(A, norm, steps)
    np.testing.assert_allclose(states.distances(), expected, rtol=1e-6)
    np.testing.assert_allclose(between_rows(states.embedding(), norm), expected, rtol=1e-6)
    rows, columns = [7, 300, 7], [1, 7, 20, 9, 4]
    np.testing.assert_allclose(
        states.distances(rows, columns), expected[np.ix_(rows, columns)], rtol=1e-6
    )
    assert states.distances([], columns).shape == (0, 5)


@pytest.mark.parametrize("stored", [2**27, 301 * 100])
def test_neighbours(stored, monkeypatch):
    monkeypatch.setattr(tuning, "STORED_ENTRIES", stored)
    expected, states = diffusion_distances(A), DiffusionStates(A)
    np.testing.assert_allclose(states.distances(), expected, rtol=1e-6)
    np.fill_diagonal(expected, np.inf)
    distances, indices = states.neighbors(4)
    np.testing.assert_array_equal(indices, expected.argsort()[:, :4])
    np.testing.assert_allclose(distances, np.sort(expected)[:, :4], rtol=1e-6)
    among = np.arange(0, 301, 3)
    indices = states.neighbors(4, [3, 5], among[::-1])[1]
    np.testing.assert_array_equal(indices, among[expected[[3, 5]][:, among].argsort()[:, :4]])


@pytest.mark.parametrize(
    "graph",
    [
        gallery.power_law(700),
        gallery.reweighted(gallery.delaunay(600), 4),
        gallery.grid(25, 25),
        gallery.star(500),
        sp.block_diag(
            [gallery.path(3), gallery.power_law(500), sp.csr_array((2, 2)), gallery.ring(90, 2)]
        ),
    ],
)
@pytest.mark.parametrize("steps", [None, 3])
def test_the_filter_changes_no_neighbour(graph, steps, monkeypatch):
    states, n = DiffusionStates(graph, steps=steps), graph.shape[0]
    questions = [(10,), (1,), (5, np.arange(n)[::-1][: n - 51], np.arange(33, n))]
    found = [states.neighbors(*question) for question in questions]
    monkeypatch.setattr(tuning, "STORED_ENTRIES", 100 * n)  # slabs, and states in a file
    monkeypatch.setattr(tuning, "ROUGH_ENTRIES", 250 * n)
    monkeypatch.setattr(tuning, "FILTER_COLUMNS", 256)
    found += [states.neighbors(10)]
    monkeypatch.setattr(tuning, "FILTERED_ROWS", np.inf)
    for (distances, indices), question in zip(found, [*questions, (10,)], strict=True):
        expected = states.neighbors(*question)
        np.testing.assert_array_equal(indices, expected[1])
        np.testing.assert_allclose(distances, expected[0], 1e-7)


def test_the_filter_leaves_few_and_no_solve_is_repeated(monkeypatch):
    graph, solved, listed = gallery.power_law(900), [], []
    solve, add = BySolves.solve, pairwise.add_listed_gaps
    monkeypatch.setattr(tuning, "DENSE_VERTICES", 0)
    monkeypatch.setattr(tuning, "STORED_ENTRIES", 900 * 300)
    monkeypatch.setattr(
        BySolves, "solve", lambda self, b: solved.append(b.size // 900) or solve(self, b)
    )
    monkeypatch.setattr(pairwise, "add_listed_gaps", lambda *a: listed.append(len(a[3])) or add(*a))
    expected = diffusion_distances(graph)
    np.testing.assert_allclose(DiffusionStates(graph).distances(), expected, 1e-6)
    np.testing.assert_allclose(
        DiffusionStates(graph).neighbors()[0], np.sort(expected)[:, 1:11], 1e-6
    )
    assert sum(solved) == 2 * 901
    assert 9000 <= listed[0] < 60_000


def test_states_are_solved_again_if_the_disk_is_full(monkeypatch):
    def full(**_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tuning, "STORED_ENTRIES", 301 * 100)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    np.testing.assert_allclose(DiffusionStates(A).distances(), diffusion_distances(A), 1e-6)


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}])
def test_byte_sums_on_any_processor(processor, tmp_path):
    program = (
        "import numpy as np; from gb_pcamg._tasks.neighbors.byte_sums import add_sums\n"
        "from gb_pcamg._runtime.compiling.first_use import always_compile; always_compile()\n"
        "x, y = np.random.default_rng(0).integers(256, size=(2, 132, 96), dtype=np.uint8)\n"
        "add_sums(x, y, 2.0, total := np.zeros((132, 132), np.float32))\n"
        "assert (total == 2 * abs(x[:, None].astype(int) - y).sum(axis=2)).all()"
    )
    environment = os.environ | processor | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)


def test_workers_find_the_same_neighbours():
    alone, shared = (DiffusionStates(gallery.power_law(900), n_jobs=n).neighbors() for n in (1, 2))
    np.testing.assert_array_equal(alone[1], shared[1])


def test_ties_go_to_the_lower_index(route):
    indices = DiffusionStates(gallery.star(50)).neighbors(3, rows=[0, 2, 50])[1]
    assert indices.tolist() == [[1, 2, 3], [0, 1, 3], [0, 1, 2]]


@pytest.mark.parametrize("norm", NORMS)
def test_components_and_isolated_vertices(norm, route):
    parts = [gallery.path(30), gallery.path(2), sp.csr_array((1, 1)), sp.csr_array([[2.0]])]
    label = np.repeat(range(4), [30, 2, 1, 1])
    states, same = DiffusionStates(sp.block_diag(parts), norm), label[:, None] == label
    distances, embedded = states.distances(), between_rows(states.embedding(), norm)
    np.testing.assert_allclose(distances[:30, :30], diffusion_distances(parts[0], norm), 1e-6)
    np.testing.assert_array_equal(np.isfinite(distances), same)
    np.testing.assert_allclose(embedded[same], distances[same], 1e-6)
    assert (np.where(same, np.inf, embedded).min(axis=1) > (same * embedded).max(axis=1)).all()
    nearest, indices = states.neighbors(2, rows=[30, 32])
    assert indices.tolist() == [[31, 0], [0, 1]]
    assert np.isinf(nearest).tolist() == [[False, True], [True, True]]
    assert np.isfinite(DiffusionStates(sp.block_diag(parts), norm, 3).distances()).all()


def scattered(parts, seed=0):
    """Join some graphs side by side, shuffle the vertices, and also return their components."""
    label = np.repeat(range(len(parts)), [part.shape[0] for part in parts])
    order = np.random.default_rng(seed).permutation(len(label))
    return sp.csr_array(sp.block_diag(parts, "csr")[order][:, order]), label[order]


@pytest.mark.parametrize(
    ("norm", "steps"), [("l1", None), ("stationary", None), ("l1", 2), ("l2", 2)]
)
def test_components_are_worked_on_in_groups(norm, steps, monkeypatch):
    small = [gallery.reweighted(gallery.path(2 + k % 7), 1) for k in range(70)]
    graph, label = scattered([A, *small, gallery.star(9), sp.csr_array([[1.0]])])
    states, expected = DiffusionStates(graph, norm, steps), np.full(graph.shape, np.inf)
    for own in [np.arange(len(label))] if steps else (label == np.unique(label)[:, None]):
        expected[np.ix_(own, own)] = diffusion_distances(graph[own][:, own], norm, steps)
    monkeypatch.setattr(tuning, "STORED_ENTRIES", 200_000)
    np.testing.assert_allclose(states.distances(), expected, 1e-6)
    np.testing.assert_allclose(states.distances([5, 1], [9, 5]), expected[[5, 1]][:, [9, 5]], 1e-6)
    points = states.embedding(sp.eye_array(len(label), format="csr")[[3, 4]])
    np.testing.assert_allclose(points, states.embedding()[[3, 4]], atol=1e-6)
    np.fill_diagonal(expected, np.nan)
    everyone = np.arange(len(label))
    for rows, among in (everyone, everyone), ([7, 2, 7], everyone), (everyone, everyone[::40]):
        distances, indices = states.neighbors(12, rows, among)
        table = expected[rows][:, among]
        np.testing.assert_allclose(distances, np.sort(table)[:, :12], 1e-6)
        np.testing.assert_allclose(np.take_along_axis(expected[rows], indices, 1), distances, 1e-6)
        first_far = among[np.argsort(table, kind="stable")[:, :12]][np.isinf(distances)]
        np.testing.assert_array_equal(indices[np.isinf(distances)], first_far)


@pytest.mark.parametrize("steps", [None, 3])
def test_work_stays_inside_components(steps, monkeypatch):
    graph, sizes, add = sp.block_diag([gallery.path(5)] * 800, "csr"), [], pairwise.add_gaps
    monkeypatch.setattr(pairwise, "add_gaps", lambda x, *a: sizes.append(x.size) or add(x, *a))
    states = DiffusionStates(graph, steps=steps)
    assert states.neighbors(2, [502])[1].tolist() == [[501, 503]]
    states.distances([502])
    assert sum(sizes) == 2 * 25
    assert states.neighbors(1)[1][::5, 0].tolist() == list(range(1, 4000, 5))
    assert sum(sizes) < 300 * 4000


@pytest.mark.parametrize("size", [1, 3, 64])
@pytest.mark.parametrize(
    "sketch",
    [
        lambda graph, size: resistance_sketch(graph, size=size),
        lambda graph, size: DiffusionStates(graph, "l2").sketch(size),
    ],
)
def test_a_sketch_keeps_components_apart(sketch, size):
    graph, label = scattered([*map(gallery.path, [9, 40, 2, 2, 5, 3]), *[sp.csr_array((1, 1))] * 3])
    distances, same = between_rows(sketch(graph, size), "l2"), label[:, None] == label
    assert distances[~same].min() > distances[same].max()


def test_a_weak_link_gives_the_right_distances_or_an_error():
    def joined(link):
        graph = sp.block_diag([gallery.ring(30, 4), gallery.ring(20, 4)], "lil")
        graph[0, 30] = graph[30, 0] = link
        return graph.tocsr()

    inside = DiffusionStates(joined(1e-9)).distances(range(30), range(30))
    np.testing.assert_allclose(inside, diffusion_distances(joined(1e-5))[:30, :30], 1e-3)
    with pytest.raises(ConvergenceError, match="lightest edges, or give steps"):
        DiffusionStates(joined(1e-16)).neighbors()


@pytest.mark.parametrize("norm", ["l2", "stationary"])
@pytest.mark.parametrize("steps", [None, 4])
def test_the_sketch_has_its_stated_error(norm, steps):
    pairs = np.triu_indices(301, 1)
    sketched = between_rows(DiffusionStates(A, norm, steps).sketch(512), norm)[pairs]
    error = sketched / diffusion_distances(A, norm, steps)[pairs] - 1
    assert 0.5 < np.sqrt(np.mean(error**2)) * np.sqrt(2 * 512) < 1.5


def test_chosen_rows_need_no_square_array(monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_VERTICES", 0)
    states = DiffusionStates(gallery.power_law(5000))
    DiffusionStates(gallery.power_law(5000)).neighbors(1, [0], [1])  # compiles
    tracemalloc.start()
    states.neighbors(5, rows=range(20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 3


def test_a_result_that_cannot_fit_is_refused_with_the_alternative():
    states = DiffusionStates(gallery.path(10**6))
    with pytest.raises(MemoryError, match=r"8,000.0 GB.*stream"):
        states.embedding()
    with pytest.raises(MemoryError, match=r"8,000.0 GB.*fewer rows"):
        states.distances()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DiffusionStates(A, "l3"), "unknown norm"),
        (lambda: DiffusionStates(A, steps=-1), "steps"),
        (lambda: DiffusionStates(A, n_jobs=0), "n_jobs"),
        (lambda: DiffusionStates(A).sketch(8), "only L2"),
        (lambda: DiffusionStates(A).neighbors(301), "only 300 candidates"),
        (lambda: DiffusionStates(A).distances([301]), "rows holds 301"),
        (lambda: DiffusionStates(A).distances([0], out=np.empty(3)), "shape"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def read_proteins(file):
    table = pd.read_csv(file, sep="\t", header=None)
    table = table[table[0] != table[1]]
    names, ends = np.unique(table[[0, 1]].to_numpy(str), return_inverse=True)
    weights = table[2] if 2 in table else np.ones(len(table))
    upper = sp.csr_array((weights, tuple(ends.reshape(-1, 2).T)), (len(names),) * 2)
    return names, upper + upper.T


@pytest.mark.parametrize("name", ["simple", "output_noconf"])
def test_the_authors_outputs(data, name):
    names, graph = read_proteins(data / f"ppi/{name}.reconstructed.ppi")
    expected = pd.read_csv(data / f"ppi/{name}.txt.dsd", sep="\t", index_col=0).loc[names, names]
    np.testing.assert_allclose(DiffusionStates(graph, steps=7).distances(), expected, atol=1e-9)


def test_protein_function_in_yeast(data):
    names, graph = read_proteins(data / "ppi/biogrid35170.scerevisiae.PPI")
    lines = map(str.split, (data / "ppi/MIPSFirstLevel.list").read_text().splitlines())
    known = {name: labels for name, *labels in lines}  # "#", for no known function, counts as one
    labelled, states = np.flatnonzero(np.isin(names, list(known))), DiffusionStates(graph)

    def hit(protein, voters, weights):
        votes = Counter()
        for voter, weight in zip(voters, weights, strict=True):
            votes.update(dict.fromkeys(known[names[voter]], weight))
        return max(sorted(votes), key=votes.get, default="#") in known[names[protein]]

    by_dsd, by_edges = [], []
    for test, train in (labelled[::2], labelled[1::2]), (labelled[1::2], labelled[::2]):
        distances, voters = states.neighbors(10, test, train)
        by_dsd += map(hit, test, voters, 1 / distances)
        rows = graph[test][:, train].tolil()
        by_edges += map(hit, test, (train[row] for row in rows.rows), rows.data)
    assert (round(np.mean(by_dsd), 3), round(np.mean(by_edges), 3)) == (0.613, 0.501)


def test_repeated_questions_stop_solving(columns, no_factor):
    states, expected = DiffusionStates(A), diffusion_distances(A)
    for row in range(4):
        if row == 2:
            columns.clear()
        np.testing.assert_allclose(states.distances([row]), expected[[row]], atol=1e-5)
        assert bool(columns) == (row < 2)
