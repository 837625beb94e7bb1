"""The command rank, which fits scores to pairwise comparisons or races."""

from argparse import Namespace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

import gb_pcamg
from gb_pcamg._runtime.arrays import Array

from .inputs import Answer, Note, names_column, options_of, read

_PLOTTED_ITEMS, _PLOTTED_HISTORIES = 30, 8
_Z = 1.959964  # the normal quantile for a two-sided 95% interval
_HOME = "playing at home"
_READING = (
    "columns scores result margin winner loser wins first_won second_won tie matrix weight "
    "neutral header decimal encoding sheet time day_first cluster covariates skip both_sides "
    "places race entrant unplaced spellings"
)


def _require_consistent(arguments: Namespace) -> None:
    if arguments.drift and arguments.time is None:
        raise ValueError("--drift needs --time, the column of dates or numbers")
    if arguments.time is not None and arguments.drift is None:
        raise ValueError(
            "--time needs --drift: how far a score moves in a unit of time, which is a year for "
            "dates. Try --drift 0.3"
        )
    if arguments.history and not arguments.drift:
        raise ValueError("--history needs --time and a positive --drift")


def _anchor(arguments: Namespace, items: Array) -> tuple[int, float] | None:
    if arguments.anchor is None:
        return None
    name, rating = arguments.anchor
    if not (found := items == name).any():
        like = (get_close_matches(name, items[:50_000].tolist(), 1) or items)[0]
        raise ValueError(f"the anchor {name!r} is no item of the file; one is {like!r}")
    return int(found.argmax()), rating


def _covariates(arguments: Namespace, games: gb_pcamg.ComparisonsFile) -> dict[str, Array]:
    """Return the values of each covariate, under the words by which a note names it."""
    found = {} if arguments.no_home or games.home is None else {_HOME: games.home}
    if games.covariates is not None:
        for column, values in zip(arguments.covariates, games.covariates.T, strict=True):
            name = f"column {column + 1}" if isinstance(column, int) else column
            found[f"a unit of {name}"] = values
    return found


def _appearances(games: gb_pcamg.ComparisonsFile) -> Array:
    """Count each item's games or races, as integers if they all are."""
    if games.rankings is None:
        entries, weights = games.pairs.ravel(), games.weights.repeat(2)
    else:
        entries = np.concatenate(games.rankings)
        weights = games.weights.repeat(list(map(len, games.rankings)))
    counts = np.bincount(entries, weights, len(games.items))
    is_whole = np.allclose(counts, counts.round(), 1e-12, 0) and counts.max() < 2**53
    return counts.round().astype(int) if is_whole else counts


def _fitted(arguments: Namespace, games: gb_pcamg.ComparisonsFile, note: Note) -> gb_pcamg.Ranking:
    options: dict[str, Any] = {"weights": games.weights, "n": len(games.items)}
    options |= {} if arguments.alpha is None else {"alpha": arguments.alpha}
    covariates = _covariates(arguments, games)
    if games.rankings is None:
        options |= {"times": games.times, "drift": arguments.drift}
        options |= {"covariates": np.transpose([*covariates.values()]) if covariates else None}
    if games.rankings is not None:
        if arguments.method != "bradley-terry":
            raise ValueError(f"{arguments.method} has no model of races; leave out --method")
        ranking = gb_pcamg.plackett_luce(games.rankings, verbose=arguments.verbose, **options)
    elif arguments.method == "hodgerank":
        ranking = gb_pcamg.hodge_rank(games.pairs, games.margins, **options)
    elif arguments.method == "springrank":
        ranking = gb_pcamg.spring_rank(games.pairs, games.results, **options)
    else:
        options["verbose"] = arguments.verbose
        ranking = gb_pcamg.bradley_terry(games.pairs, games.results, **options)
    for name, coefficient in zip(covariates, ranking.coefficients, strict=True):
        digits = ".3f" if name == _HOME else ".4g"
        note(f"{name} is worth {coefficient:{digits}} in score")
    if (groups := ranking.component.max() + 1) > 1:
        note(f"the items form {groups:,} groups that never met; each is ranked by itself")
    return ranking


def rank(arguments: Namespace, note: Note) -> Answer:
    """Rank the items of some comparisons."""
    _require_consistent(arguments)
    games = read(gb_pcamg.read_comparisons, arguments.file, note, **options_of(arguments, _READING))
    anchor, n = _anchor(arguments, games.items), len(games.items)
    ranking, elo = _fitted(arguments, games, note), arguments.elo or anchor is not None
    sizes = np.bincount(ranking.component)
    group = np.argsort(np.argsort(-sizes, kind="stable"))[ranking.component]
    order = np.lexsort((-ranking.scores, group))[: arguments.top]  # ties keep the file's order
    scores, spread = ranking.scores[order], {"robust": arguments.robust, "clusters": games.clusters}
    has_ties = games.races is not None and 1 < len(np.unique(games.races)) < len(games.races)
    if has_ties and arguments.robust and games.clusters is None:
        spread["clusters"] = games.races  # the rankings of one race are one observation
    scale: dict[str, Any] = {"elo": elo, "anchor": anchor}

    def scaled(values: Array) -> Array:
        return ranking.elo(values, anchor=anchor) if elo else values

    def table() -> pd.DataFrame:
        columns = {
            "rank": np.arange(len(order)) - np.searchsorted(group[order], group[order]) + 1,
            "item": names_column(games.items[order]),
            "score": scaled(scores),
            "comparisons": _appearances(games)[order],
            "group": group[order] + 1,
        }
        wants_errors = arguments.errors or arguments.intervals or arguments.robust
        if not wants_errors and games.clusters is None:
            return pd.DataFrame(columns)
        errors = ranking.score_errors(
            None if arguments.intervals else order, verbose=arguments.verbose, **spread
        )
        own = errors[order] if arguments.intervals else errors
        columns["standard_error"] = scaled(own) - scaled(0 * scores)
        if arguments.intervals:
            has_newcomers = (ranking._fit.hessian.standing() < 1).any()
            given = None if has_newcomers else errors
            best, worst = ranking.rank_intervals(errors=given, **spread)[order].T
            columns |= {"lower": scaled(scores - _Z * own), "upper": scaled(scores + _Z * own)}
            columns["best_rank"] = best
            columns["worst_rank"] = worst - n + sizes[ranking.component[order]]
        return pd.DataFrame(columns)

    def history() -> pd.DataFrame:
        items, times, values = ranking.history(order)
        times = times.astype(int) if times.dtype.kind == "f" and (times % 1 == 0).all() else times
        stamps = names_column(pd.Series(times).astype(str)) if times.dtype.kind == "M" else times
        return pd.DataFrame(
            {"item": names_column(games.items[items]), "time": stamps, "score": scaled(values)}
        )

    def draw() -> Any:
        from matplotlib.figure import Figure

        top, plot = arguments.top or _PLOTTED_ITEMS, gb_pcamg.plot
        if not arguments.drift:
            return plot.ranking(ranking, games.items, top=top, **spread, **scale)
        height = np.clip(1.2 + 0.2 * min(top, n), 4, 40)
        left, right = Figure((14, height), layout="constrained").subplots(1, 2, width_ratios=(2, 3))
        plot.ranking(ranking, games.items, top=top, **spread, **scale, ax=left)
        return plot.history(
            ranking, games.items, top=min(top, _PLOTTED_HISTORIES), **scale, ax=right
        )

    return history() if arguments.history else table(), draw
