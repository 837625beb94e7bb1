"""Sandwich errors, rank intervals, the Elo scale and drifting scores, against dense algebra."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import gb_pcamg
from gb_pcamg import bradley_terry, hodge_rank, read_comparisons, spring_rank
from gb_pcamg._runtime import tuning
from gb_pcamg._tools.cli.main import main
from sklearn_pcamg import BradleyTerry, HodgeRank, SpringRank

METHODS = [hodge_rank, spring_rank, bradley_terry]


def votes(seed=0, n=8, count=400):
    rng = np.random.default_rng(seed)
    pairs = rng.integers(n, size=(count, 2))  # with some of an item against itself
    data = {"weights": rng.integers(4, size=count), "covariates": rng.integers(2, size=count)}
    return pairs, rng.integers(3, size=count) / 2, data, rng.integers(5, size=count) ** 2


class Dense:
    """A fit with a column for each item and time, by Newton's method on dense matrices."""

    def __init__(self, method, pairs, y, weights, covariates, alpha, times=None, drift=None):
        times = np.zeros(len(y)) if times is None else times
        self.used = used = (weights > 0) & (pairs[:, 0] != pairs[:, 1])
        pairs, y, self.w, z, times = (a[used] for a in (pairs, y, weights, covariates, times))
        self.vertices = vertices = sorted(
            {(i, t) for pair, t in zip(pairs, times, strict=True) for i in pair}
        )
        unit = dict(zip(vertices, np.eye(len(vertices) + 1), strict=False))
        self.X = X = np.array(
            [unit[i, t] - unit[j, t] for (i, j), t in zip(pairs, times, strict=True)]
        )
        X[:, -1] = z
        self.ties, P = np.zeros((2, X.shape[1], X.shape[1]))
        for before, now in zip([(None, 0), *vertices], vertices, strict=False):
            if before[0] == now[0]:
                step = unit[now] - unit[before]
                self.ties += np.outer(step, step) / (drift**2 * (now[1] - before[1]))
            else:
                P += alpha * np.outer(unit[now], unit[now])
        P, y, self.theta = P + self.ties, 2 * y - 1 if method is spring_rank else y, 0 * X[0]
        for _ in range(30):
            fitted = expit(X @ self.theta) if method is bradley_terry else X @ self.theta
            curvature = self.w * (fitted * (1 - fitted) if method is bradley_terry else 1)
            self.inverse = np.linalg.pinv(X.T * curvature @ X + P, 1e-12, hermitian=True)
            self.theta += self.inverse @ (X.T @ (self.w * (y - fitted)) - P @ self.theta)
        self.residual, latest = (
            y - fitted,
            np.array([*{i: unit[i, t] for i, t in vertices}.values()]),
        )
        self.contrasts, self.mean = latest - latest.mean(axis=0), latest.mean(axis=0) @ self.theta
        misfit = self.w @ self.residual**2 + self.theta @ self.ties @ self.theta
        self.noise = 1 if method is bradley_terry else misfit / (self.w.sum() - len(latest))
        ties = self.w @ (y * (1 - y)) * (1 - len(latest) / self.w.sum())
        self.dispersion = 1 / (
            1 + (method is bradley_terry) * ties / (1 + self.w @ self.residual**2)
        )
        self.sides = (pairs[:, :, None] == np.arange(len(latest))).any(axis=1)

    def covariance(self, robust=False, clusters=None):
        middle = self.X.T * (self.w * self.residual**2) @ self.X
        if clusters is not None:
            sums = (
                (clusters[self.used] == np.unique(clusters)[:, None])
                * self.w
                * self.residual
                @ self.X
            )
            middle = sums.T @ sums
        sandwich = self.inverse @ (middle + self.noise * self.ties) @ self.inverse
        whole = sandwich if robust or clusters is not None else self.noise * self.inverse
        return self.contrasts @ whole @ self.contrasts.T

    def errors(self, contrasts, robust=False, clusters=None):
        """The errors of some contrasts of the items, each of one item or two."""
        model, own = (
            np.diag(contrasts @ C @ contrasts.T)
            for C in (self.covariance(), self.covariance(robust, clusters))
        )
        if clusters is not None:
            seen = (clusters[self.used] == np.unique(clusters)[:, None]) * self.w @ self.sides
            G = np.maximum(seen.sum(axis=0) ** 2 / (seen**2).sum(axis=0), 2)
            few = np.where(G < 31, G / (G - 1) * (stats.t.ppf(0.975, G - 1) / 1.959964) ** 2, 1)
            own = own * (abs(contrasts) * few).max(axis=1)
        if robust or clusters is not None:
            own = np.where(own < 0.8 * self.dispersion * model, self.dispersion * model, own)
        return np.sqrt(own)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize("drift", [None, 0.2])
@pytest.mark.parametrize("count", [60, 600])
def test_scores_and_every_kind_of_error(method, alpha, drift, count, route):
    pairs, y, data, times = votes(count=count)
    data |= {"alpha": alpha} | ({"times": times, "drift": drift} if drift else {})
    ranking, dense = method(pairs, y, **data), Dense(method, pairs, y, **data)
    np.testing.assert_allclose(ranking.scores, dense.contrasts @ dense.theta, atol=1e-7)
    np.testing.assert_allclose(ranking.coefficients, dense.theta[-1:], atol=1e-7)
    voters = np.arange(count)
    for kind in {}, {"robust": True}, {"clusters": voters % 3}, {"clusters": voters // 2}:
        unit, (u, v) = np.eye(8), np.triu_indices(8)
        np.testing.assert_allclose(ranking.score_errors(**kind), dense.errors(unit, **kind), 1e-5)
        errors = ranking.standard_errors(np.c_[u, v], **kind)
        np.testing.assert_allclose(errors, dense.errors(unit[u] - unit[v], **kind), 1e-5)
    if drift:
        items, when, scores = ranking.history()
        assert list(zip(items, when, strict=True)) == dense.vertices
        np.testing.assert_allclose(scores, dense.theta[:-1] - dense.mean, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_drift_without_the_tridiagonal_preconditioner(method, monkeypatch):
    pairs, y, data, times = votes(n=300, count=4000)
    expected = method(pairs, y, **data, times=times, drift=0.1).scores
    with gb_pcamg.using_solver("matching"):
        np.testing.assert_allclose(
            method(pairs, y, **data, times=times, drift=0.1).scores, expected, atol=1e-6
        )
    monkeypatch.setattr(tuning, "TRIDIAGONAL_PATIENCE", 2)
    np.testing.assert_allclose(
        method(pairs, y, **data, times=times, drift=0.1).scores, expected, atol=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("drift", [0, 1e-7])
def test_no_drift_is_fixed_scores(method, drift):
    pairs, y, data, times = votes()
    fixed, drifting = (
        method(pairs, y, **data, n=10),
        method(pairs, y, **data, n=10, times=times, drift=drift),
    )
    np.testing.assert_allclose(drifting.scores, fixed.scores, atol=1e-6)
    np.testing.assert_array_equal(drifting.component, fixed.component)


def coverage(method, repeats, **kind):
    rng, inside = np.random.default_rng(repeats), []
    for _ in range(40):
        truth, first = rng.normal(0, 0.5, 30), rng.integers(30, size=3000)
        pairs = np.c_[first, (first + rng.integers(1, 30, 3000)) % 30]
        lead = (truth - truth.mean())[pairs] @ [1, -1]
        # The mean result is the model's, but a third of the votes are ties.
        p = expit(lead) if method is bradley_terry else np.clip(0.5 + lead / 12, 0, 1)
        tie, u = np.minimum(1 / 3, 2 * np.minimum(p, 1 - p)), rng.random(3000)
        y = np.where(u < tie, 0.5, u < p + tie / 2).repeat(repeats)
        ranking = method(pairs.repeat(repeats, axis=0), y - 0.5 * (method is hodge_rank))
        unit = {bradley_terry: 1, spring_rank: 1 / 6, hodge_rank: 1 / 12}[method]
        errors = ranking.score_errors(**kind)
        inside.append(abs(ranking.scores - unit * (truth - truth.mean())) < 1.96 * errors)
    return np.mean(inside)


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover(method):
    assert 0.93 <= coverage(method, 1, robust=True) <= 0.97
    assert 0.93 <= coverage(method, 3, clusters=np.arange(9000) // 30) <= 0.97
    assert coverage(method, 3, robust=True) < 0.8


def test_rank_intervals_count_the_items_that_are_surely_ahead():
    rng = np.random.default_rng(0)
    pairs = np.r_[rng.integers(12, size=(1500, 2)), rng.integers(12, 15, size=(200, 2))]
    ranking = bradley_terry(pairs, rng.random(1700) < expit(pairs @ [0.3, -0.3]))
    for level, z, kind in (0.95, 1.959964, {}), (0.5, 0.67449, {"robust": True}):
        reach, same = (
            z * ranking.score_errors(**kind),
            ranking.component[:, None] == ranking.component,
        )
        ahead = same & ((ranking.scores - reach)[:, None] > ranking.scores + reach)
        expected = np.c_[1 + ahead.sum(axis=0), 15 - ahead.sum(axis=1)]
        np.testing.assert_array_equal(ranking.rank_intervals(level, **kind), expected)
    assert np.isinf(ranking.standard_errors([(0, 14)], robust=True)).all()
    assert hodge_rank([(0, 1)]).rank_intervals(robust=True).tolist() == [[1, 2], [1, 2]]


@pytest.mark.parametrize(
    ("method", "error"), [(bradley_terry, 5e-7**0.5), (spring_rank, 1.25e-7**0.5)]
)
@pytest.mark.parametrize("alpha", [1e-3, 1e-10, 1e-30])
def test_errors_under_a_tiny_prior(method, error, alpha):
    ranking = method([(0, 1), (1, 0)], weights=[1e6, 1e6], alpha=alpha)
    np.testing.assert_allclose(ranking.score_errors(), error, 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("drift", [None, 0.2])
def test_a_tiny_prior_gives_the_errors_of_none(method, drift, route):
    pairs, y, data, times = votes()
    data |= {"times": times, "drift": drift} if drift else {}
    errors = [method(pairs, y, **data, alpha=alpha).score_errors() for alpha in (0, 1e-12)]
    np.testing.assert_allclose(*errors, 1e-5)


def test_a_newcomer_does_not_blur_the_ranks_of_the_others(tmp_path, capsys):
    wins = {("Ash", "Elm"): 350, ("Elm", "Ash"): 150, ("Elm", "Oak"): 350, ("Oak", "Elm"): 150}
    lines = "".join(f"{a},{b}\n" * count for (a, b), count in wins.items())
    (file := tmp_path / "games.csv").write_text(f"winner,loser\n{lines}Yew,Oak\n")
    for option in [], ["--robust"]:
        assert main(["rank", str(file), "--elo", "--intervals", *option]) == 0
        board = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="item")
        ranks = board.loc[["Ash", "Elm", "Oak", "Yew"], ["best_rank", "worst_rank"]]
        assert ranks.to_numpy().tolist() == [[1, 2], [2, 3], [3, 4], [1, 4]]


@pytest.mark.parametrize("method", METHODS)
def test_elo_ratings_give_the_same_chances(method):
    pairs, y, _, _ = votes()
    ranking = method(pairs, np.where(pairs[:, 0] < pairs[:, 1], 1, y))
    elo = ranking.elo(anchor=(3, 1500))
    np.testing.assert_allclose(
        1 / (1 + 10 ** (elo[pairs] @ [-1, 1] / 400)), ranking.probabilities(pairs)
    )
    assert [elo[3], ranking.elo().mean()] == pytest.approx([1500, 1000])


@pytest.mark.parametrize(
    "form",
    [
        lambda days: days,
        lambda days: days.astype("M8[ns]"),
        lambda days: days.astype(str),
        lambda days: days.astype(datetime.date).tolist(),
        lambda days: pd.Series(days).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda days: days - days[0],
        lambda days: (days.astype(int) / 365.25).astype(object),
    ],
)
def test_dates_count_in_years(form):
    pairs, y, _, times = votes()
    expected = hodge_rank(pairs, y, times=times * 40 / 365.25, drift=0.5).scores
    dates = form(np.datetime64("2020-02-01") + 40 * times)
    np.testing.assert_allclose(
        hodge_rank(pairs, y, times=dates, drift=0.5).scores, expected, atol=1e-8
    )


PAIRS = [(0, 1), (1, 2), (2, 0)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bradley_terry(PAIRS, times=[1, np.nan, 2], drift=1), r"times\[1\] is missing"),
        (lambda: hodge_rank(PAIRS, times=[1, None, 2], drift=1), r"times\[1\] is missing"),
        (
            lambda: hodge_rank(PAIRS, times=["2020-01-01", "2020-02-01", None], drift=1),
            r"\[2\] is missing",
        ),
        (lambda: hodge_rank(PAIRS, times=["1/2/2020"] * 3, drift=1), "write dates as"),
        (lambda: hodge_rank(PAIRS, times=[1, 2], drift=1), "one for each"),
        (lambda: spring_rank(PAIRS, times=[1, 2, 3], drift=-1), "drift must be .* non-negative"),
        (lambda: spring_rank(PAIRS, drift=1), "needs times"),
        (lambda: spring_rank(PAIRS, times=[1, 2, 3]), "need a drift"),
        (lambda: spring_rank(PAIRS).history(), "fit with times"),
        (lambda: spring_rank(PAIRS).score_errors(clusters=list("aaa")), "one cluster.*robust=True"),
        (
            lambda: spring_rank(PAIRS).score_errors(clusters=["a", None, "b"]),
            r"clusters\[1\] is missing",
        ),
        (lambda: spring_rank(PAIRS).score_errors(clusters=[1, 2]), "one label for each"),
        (lambda: spring_rank(PAIRS).elo(anchor=(3, 1500)), "anchor is 3, which is unknown"),
        (lambda: spring_rank(PAIRS).elo(anchor=1500), "an item and its rating"),
        (lambda: spring_rank(PAIRS).rank_intervals(95), "between 0 and 1"),
        (lambda: BradleyTerry().fit(PAIRS).elo(anchor=("x", 1)), "anchor 'x' is unknown"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("kind", "method"),
    [(HodgeRank, hodge_rank), (SpringRank, spring_rank), (BradleyTerry, bradley_terry)],
)
def test_the_estimators_give_the_same(kind, method):
    pairs, y, _, times = votes()
    names, voters = np.array(list("abcdefgh")), np.arange(400) % 40
    ranking = method(pairs, y, times=times, drift=0.2)
    for X in names[pairs], names[pairs].tolist(), pd.DataFrame(names[pairs], dtype="category"):
        ranker = pickle.loads(pickle.dumps(kind(drift=0.2).fit(X, y, times=times)))
        np.testing.assert_allclose(ranker.elo(anchor=("c", 1200)), ranking.elo(anchor=(2, 1200)))
    np.testing.assert_allclose(
        ranker.score_errors(clusters=voters), ranking.score_errors(clusters=voters)
    )
    assert ranker.standard_errors([("a", "b")], robust=True) == ranking.standard_errors(
        [(0, 1)], robust=True
    )
    np.testing.assert_array_equal(ranker.rank_intervals(0.3), ranking.rank_intervals(0.3))
    assert ranker.history("b").to_dict("list")["score"] == pytest.approx(ranking.history(1).scores)


def test_a_search_finds_that_scores_drift():
    rng, times = np.random.default_rng(0), np.arange(3000) // 30
    pairs, skill = rng.integers(6, size=(3000, 2)), rng.normal(0, 0.3, (6, 100)).cumsum(axis=1)
    y = rng.random(3000) < expit(skill[pairs, times[:, None]] @ [1, -1])
    folds = TimeSeriesSplit(20, test_size=60)
    search = GridSearchCV(BradleyTerry(), {"drift": [0, 0.3, 30]}, cv=folds, scoring="neg_log_loss")
    assert search.fit(pairs, y, times=times).best_params_ == {"drift": 0.3}


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("2024-02-01 2024-03-13", {}),
        ("20240201 20240313", {}),
        ("1/2/2024 13/3/2024", {}),
        ("02/01/24 03/13/24", {}),
        ("01.02.2024 13.03.2024", {}),
        ("1-Feb-2024 13-Mar-2024", {}),
        ("2/1/2024 3/13/2024", {"day_first": False}),
    ],
)
def test_dates_in_a_file(cells, options):
    text = "when,winner,loser\n" + "".join(f"{cell},a,b\n" for cell in cells.split())
    times = read_comparisons(io.StringIO(text), time="when", **options).times
    assert times.astype("M8[D]").astype(str).tolist() == ["2024-02-01", "2024-03-13"]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("3/4/2024", "day_first=True or"), ("", "line 3: .*is missing"), ("soon", "line 3: .*'soon'")],
)
def test_unclear_dates(cell, message):
    with pytest.raises(ValueError, match=message):
        read_comparisons(io.StringIO(f"when,winner,loser\n1/1/2024,a,b\n{cell},b,c"), time="when")


@pytest.fixture
def rank(tmp_path, capsys):
    pairs, y, _, times = votes()
    names, outcome = (
        np.array(list("abcdefgh")),
        np.array(["right", "tie", "left"])[(2 * y).astype(int)],
    )
    table = pd.DataFrame({"judge": [f"j{k % 40}" for k in range(400)], "day": times})
    table[["left", "right"]], table["winner"] = names[pairs], outcome
    table.to_csv(tmp_path / "votes.csv", index=False)

    def run(line, status=0):
        assert main(["rank", str(tmp_path / "votes.csv"), *line.split()]) == status
        out, err = capsys.readouterr()
        return err if status else pd.read_csv(io.StringIO(out))

    return run


def test_a_leaderboard_from_the_command_line(rank, tmp_path):
    pairs, y, _, times = votes()
    ranking = bradley_terry(pairs, y, times=times, drift=0.2)
    errors, elo = ranking.score_errors(clusters=np.arange(400) % 40), ranking.elo(anchor=(2, 1500))
    line = "--time day --drift 0.2 --anchor c=1500"
    board = rank(f"{line} --cluster judge --intervals --plot {tmp_path}/top.png").sort_values(
        "item"
    )
    np.testing.assert_allclose(board["score"], elo)
    np.testing.assert_allclose(board["standard_error"], errors * 400 / np.log(10))
    np.testing.assert_allclose(board["upper"] - elo, 1.96 * board["standard_error"], 1e-4)
    np.testing.assert_array_equal(
        board[["best_rank", "worst_rank"]], ranking.rank_intervals(errors=errors)
    )
    history = rank(f"{line} --history").sort_values(["item", "time"])
    np.testing.assert_allclose(
        history["score"], ranking.elo(ranking.history().scores, anchor=(2, 1500))
    )
    assert (tmp_path / "top.png").stat().st_size > 10_000
    assert rank("--elo")["score"].mean() == pytest.approx(1000)
    assert "no item of the file; one is" in rank("--anchor z=1", 1)
    assert "--time needs --drift" in rank("--time day", 1)
