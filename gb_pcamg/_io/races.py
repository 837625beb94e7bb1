"""Reading races, from a row for each entrant or from a column for each place."""

from functools import reduce

import numpy as np
import pandas as pd

from .._ranking.ties import untied
from .games import Reading, about_rows
from .inference import race_columns
from .inference.outcomes import Roles
from .tables.cells import MISSING
from .tables.names import distinct_names, groups, note_look_alikes
from .tables.table import Table


def _from_places(table: Table, columns: tuple[int, ...]) -> pd.DataFrame:
    """List the entries of a table that has a row for each race."""
    if header := table.layout.header:
        table.require(table.words(columns[0]) != header[columns[0]], "the header is repeated")
    names = pd.Series(np.column_stack([table.words(k) for k in columns]).ravel(), dtype=object)
    row, place = np.divmod(np.arange(len(names)), len(columns))
    entries = pd.DataFrame({"row": row, "race": row, "place": place, "name": names})
    return entries[~names.str.casefold().isin(MISSING | {"undervote", "overvote", "skipped"})]


def _from_entrants(table: Table, roles: Roles, unplaced: str | None) -> pd.DataFrame:
    """List the entries of a table that has a row for each, and add the guesses to ``roles``."""
    place = race_columns.as_places(cells := table.words(*roles["places"]))
    if (lost := np.isnan(place)).all():
        table.require(~lost, "not a place", *roles["places"])
    codes = {k: pd.factorize(table.words(k))[0] for k in range(table.layout.width)}
    free = {k: codes[k] for k in codes if k not in (*roles["places"], *roles.get("entrant", ()))}
    is_guess = "race" not in roles
    roles["race"] = race_columns.guess_race(table, free, place) if is_guess else roles["race"]
    key = {k: codes[k] for k in roles["race"]}
    race = groups(key.values(), len(place))
    if "entrant" not in roles:
        roles["entrant"] = race_columns.guess_entrant(table, free, race, place)
    names = reduce(lambda start, end: start + " " + end, map(table.words, roles["entrant"]))
    table.require(names != "", "a name is missing; the row is incomplete")
    if is_guess:
        race_columns.refuse_repeated_places(table, key, pd.factorize(names)[0], place)
    if lost.any() and unplaced is None:
        reading = f"{lost.sum():,} entrant(s) have {cells[lost][0]!r} or the like for a place"
        if lost.mean() > 0.5:
            raise table.source.question(reading, unplaced=["drop", "last"])
        table.source.doubt(f"{reading}, and were dropped", unplaced=["drop", "last"])
    entries = pd.DataFrame({"race": race, "place": np.where(lost, np.inf, place), "name": names})
    return entries.reset_index(names="row")[~lost | (unplaced == "last")]


def from_races(table: Table, roles: Roles, unplaced: str | None) -> Reading:
    """Read races. ``roles`` has their "places", and perhaps "race" and "entrant"."""
    source, places = table.source, roles["places"]
    table.load(numbers=roles.get("weight", ()), words=range(table.layout.width))
    is_wide = len(places) != 1
    entries = _from_places(table, places) if is_wide else _from_entrants(table, roles, unplaced)
    item, items = distinct_names(entries.name.to_numpy(object))
    note_look_alikes(source, items)
    entries = entries.assign(item=item).drop_duplicates(["race", "item", "place"])
    worse = entries.sort_values("place").duplicated(["race", "item"]).sort_index()
    if worse.mean() > 1 - race_columns.MOST:
        name, row = entries[worse].iloc[0][["name", "row"]]
        raise table.error(f"{name!r} has two places in one race; check what names each", row)
    if repeats := len(item) - len(entries := entries[~worse]):
        source.doubt(f"{repeats:,} entrant(s) recur in a race, and only their best place was kept")
    if (tied := entries.duplicated(["race", "place"], keep=False)).mean() > race_columns.MOST:
        raise source.error("most places are shared. Teams of several players cannot be ranked")
    if tied.any():
        source.note(f"{tied.sum():,} entrants are tied, and take each of their places in turn")
    rankings, race, share = untied(*(entries[key].to_numpy() for key in ("race", "place", "item")))
    about = about_rows(table, roles, np.ones(len(table.words(places[0])), bool), None)
    first_row = entries.groupby("race").row.min()[race].to_numpy()
    races = {name: values[first_row] for name, values in about.items()}
    said = [f"the {role}: {', '.join(map(table.title, own))}" for role, own in roles.items() if own]
    more = {"rankings": rankings, "weights": races["weights"] * share, "races": race}
    return items, races | more, "; ".join(said)
