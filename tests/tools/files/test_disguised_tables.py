"""Known graphs and results, written with unknown headings, shuffled columns and decoys."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from gb_pcamg import read_comparisons, read_graph

TABLES = 300


def word(rng):
    syllables = rng.choice(list("bdfgkmprz"), 3).astype(object) + rng.choice(list("aiou"), 3)
    return "".join(syllables)


def item_names(rng, n):
    kind = rng.integers(4)
    if kind == 0:
        return np.array(list(map(str, rng.choice(10 ** rng.integers(2, 5), n, replace=False))))
    if kind == 1:
        return np.array([f"P{k:05}" for k in rng.choice(10**5, n, replace=False)])
    names = list(dict.fromkeys(word(rng) for _ in range(2 * n)))[:n]
    return np.array([f"{name.title()} FC" for name in names] if kind == 2 else names)


def decoys(rng, pairs):
    m, standing = len(pairs), rng.permutation(pairs.max() + 1) + 1
    days = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.sort(rng.integers(900, size=m)), "D")
    groups = [
        [np.arange(m) + rng.integers(2)],
        [days.strftime(["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d", "%Y"][rng.integers(4)])],
        [rng.choice([["0", "1"], ["yes", "no"], ["TRUE", "FALSE"]][rng.integers(3)], m)],
        list(standing[pairs].T),
        [rng.choice([word(rng) for _ in range(4)], m)],
        [[f"r{k:04}" for k in rng.permutation(m)]],
    ]
    return [column for group in groups if rng.random() < 0.35 for column in group]


def written(rng, columns, headings, in_order):
    """Shuffle the columns, but for those whose order is all that tells their meaning."""
    headings = [*headings, *(word(rng) for _ in columns[len(headings) :])]
    headings = [name + "x" * headings[:k].count(name) for k, name in enumerate(headings)]
    place = rng.permutation(len(columns))
    for group in in_order:
        place[group] = np.sort(place[group])
    frame = pd.DataFrame({headings[k]: np.asarray(columns[k]) for k in np.argsort(place)})
    return io.StringIO(frame.to_csv(index=False, sep=",;\t"[rng.integers(3)]))


def disguised_graph(rng):
    n = rng.integers(6, 60)
    every = np.transpose(np.triu_indices(n, 1))
    pairs = rng.permuted(rng.permutation(every)[: rng.integers(2 * n, 6 * n)], axis=1)
    m, names = len(pairs), item_names(rng, n)[pairs]
    weights = [None, rng.integers(1, 40, m), rng.uniform(0.1, 9, m).round(2)][rng.integers(3)]
    columns = [*names.T, *[weights] * (weights is not None), *decoys(rng, pairs)]
    truth = dict(
        zip(map(frozenset, names), np.ones(m) if weights is None else weights, strict=True)
    )
    return written(rng, columns, [], []), truth


def graph_in(table):
    graph = read_graph(table)
    upper = sp.triu(graph.adjacency, format="coo")
    return dict(
        zip(map(frozenset, graph.nodes[np.transpose(upper.coords)]), upper.data, strict=True)
    )


def signed(names, signs):
    return [(a, b, s) if a < b else (b, a, -s) for (a, b), s in zip(names, signs, strict=True)]


def disguised_results(rng):
    n, m = rng.integers(4, 25), rng.integers(20, 200)
    pairs = np.array([rng.choice(n, 2, replace=False) for _ in range(m)])
    points, names = rng.poisson(rng.choice([1.5, 20]), (m, 2)), item_names(rng, n)[pairs]
    signs, stem = np.sign(points @ [1, -1]), word(rng)
    parts = [("a", "b"), ("1", "2"), (word(rng), word(rng))][rng.integers(3)]
    sides = [f"{stem}_{part}" for part in parts] if rng.random() < 0.6 else [word(rng), word(rng)]

    def coded(first, second, tie):
        return [np.select([signs > 0, signs < 0], [first, second], tie)]

    outcome = [
        coded(*names.T, "draw"),
        coded(*sides, "tie"),
        coded("W", "L", "D"),
        coded("1", "0", "0.5"),
        [[f"{a}-{b}" for a, b in points]],
        list(points.T),
    ][rng.integers(6)]
    columns = [*names.T, *outcome, *decoys(rng, pairs)]
    if len(outcome) == 2 and sides[0].startswith(stem):
        stem = word(rng)
        table = written(rng, columns, sides + [f"{stem}_{part}" for part in parts], [])
    else:
        table = written(rng, columns, sides, [[0, 1], [2, 3]][: len(outcome)])
    return table, signed(names, signs)


def results_in(table):
    games = read_comparisons(table)
    assert (games.weights == 1).all()
    return signed(games.items[games.pairs], np.sign(games.margins))


def fate(read, table, truth):
    try:
        return "right" if read(table) == truth else "wrong"
    except ValueError:
        return "refused"


@pytest.mark.parametrize(
    ("make", "read"), [(disguised_graph, graph_in), (disguised_results, results_in)]
)
def test_none_is_misread_and_most_need_no_option(make, read):
    fates = [fate(read, *make(np.random.default_rng(seed))) for seed in range(TABLES)]
    print(counts := Counter(fates))
    assert [seed for seed in range(TABLES) if fates[seed] == "wrong"] == []
    assert counts["right"] >= 0.8 * TABLES
