"""The focal points: which are paired, and how strong each is."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._files import Array, cells_of, numbers, read_lines, read_mapping, warn, whole
from ._settings import Settings


@dataclass
class Focus:
    """The focal points or regions, in the order of their ids."""

    ids: Array
    members: list[Array]  # the nodes of each
    included: Array  # whether each is paired with each
    strengths: Array
    cells: list[Array]  # or nodes, in a network

    def pairs(self) -> Array:
        """List the included pairs, by their positions among the ids."""
        return np.argwhere(np.triu(self.included))


def _pairing(settings: Settings, ids: Array) -> tuple[Array, Array]:
    """Return the ids that stay, and which of them are paired."""
    given, name = settings.inputs["included_pairs_file"], settings.name_of("included_pairs_file")
    lines = read_lines(given) if isinstance(given, Path) else ["mode include"]
    start = " ".join(cell for line in lines[:2] for cell in cells_of(line)).lower().split()
    if start[:2] in (["mode", "include"], ["mode", "exclude"]):
        table = numbers(lines[1:], given, "id id") if isinstance(given, Path) else given
        named = pairs = whole(np.asarray(table, float), name)
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(f"{name} has shape {pairs.shape}; give two ids in each row")
    elif start[::2] == ["min", "max"]:
        low, high = numbers(start[1::2], given).ravel()
        table = numbers(lines[2:], given)
        if len(table) < 2:
            raise ValueError(f"{name} has no matrix after `min` and `max`")
        rows, columns = whole(table[1:, 0], name), whole(table[0, 1:], name)
        i, j = np.nonzero((table[1:, 1:] >= low) & (table[1:, 1:] <= high))
        named, pairs = np.r_[rows, columns], np.c_[rows[i], columns[j]]
    else:
        raise ValueError(
            f"{name} must start with `mode include`, `mode exclude`, or `min` and `max`"
        )
    is_excluding = start[1] == "exclude"
    if len(unknown := np.setdiff1d(pairs, np.r_[ids, 0])):  # 0 stands for no partner
        message = f"{name} pairs ids that are not focal points, such as {unknown[0]}"
        if not is_excluding:
            raise ValueError(f"{message}; add them to the points, or remove their pairs")
        warn(message)
    ids = ids if is_excluding else np.intersect1d(ids, named)
    i, j = np.searchsorted(ids, pairs[np.isin(pairs, ids).all(axis=1)]).T
    listed = np.zeros((len(ids), len(ids)), bool)
    listed[i, j] = listed[j, i] = True
    return ids, listed ^ is_excluding


def read_focus(settings: Settings, places: Array, labels: Array) -> Focus:
    """Group some cells or nodes by their ids, and read their pairs and strengths."""
    ids = np.unique(labels)
    if is_paired := "included_pairs_file" in settings.inputs:
        ids, included = _pairing(settings, ids)
    else:
        included = np.ones((len(ids), len(ids)), bool)
    if len(ids) < 2:
        among = " among the included pairs" if is_paired else ""
        raise ValueError(
            f"{settings.name_of('point_file')} has fewer than two focal points"
            f"{among}; give each its own positive id"
        )
    np.fill_diagonal(included, False)
    order = np.argsort(labels, kind="stable")
    starts, stops = np.searchsorted(labels[order], [ids, ids + 1])
    members = [places[order[start:stop]] for start, stop in zip(starts, stops, strict=True)]
    given = read_mapping(settings.inputs.get("variable_source_file", {}), "id strength")
    if (unknown := given.keys() - set(labels)) and (missing := set(ids) - given.keys()):
        raise ValueError(
            f"{settings.name_of('variable_source_file')} has a strength for {min(unknown):g}, "
            f"which is no focal point, and none for {min(missing)}; correct its ids"
        )
    strengths = np.array([given.get(own, 1) for own in ids], float)
    if not np.isfinite(strengths).all():
        raise ValueError(f"the strength of point {ids[~np.isfinite(strengths)][0]} is not finite")
    return Focus(ids, members, included, strengths, members)
