"""Circuitscape's own test cases, at its own tolerances."""

import contextlib
import os
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from circuitscape_pcamg import compute

GIVEN = Path(os.environ.get("GB_PCAMG_DATA", "no data")) / "circuitscape"
# Older versions and settings left these: maps that are switched off, and those of excluded pairs.
STALE = re.compile(
    r"allToOneVerify12_curmap_4|mgVerify2_curmap|oneToAllVerify10_volt|oneToAllVerify11_(cu|volt)"
    r"|sgVerify13_.*map_(?!1_2|1_8|8_9)|sgVerify14_curmap_max|sgNetworkVerify2_.*_[56]\."
)


@pytest.fixture(scope="module")
def copy(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("circuitscape")
    shutil.copytree(data / "circuitscape/input", folder / "input")
    return folder


def keyed(path):
    return {tuple(sorted(row[:-1])): row[-1] for row in np.loadtxt(path, ndmin=2)}


def squared_error(ours, theirs):
    if ours.suffix == ".asc":
        return np.sum((np.loadtxt(ours, skiprows=6) - np.loadtxt(theirs, skiprows=6)) ** 2)
    a, b = keyed(ours), keyed(theirs)
    assert "branch" in ours.name or a.keys() == b.keys()
    return sum((a.get(key, 0) - b.get(key, 0)) ** 2 for key in a | b)


@pytest.mark.parametrize("ini", sorted(GIVEN.glob("input/**/*.ini")), ids=lambda path: path.stem)
def test_a_given_case(ini, copy):
    with contextlib.chdir(copy), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(no data|as in Circuitscape|not focal points)")
        result = compute(ini.relative_to(GIVEN))
    written = {path.name: path for path in copy.glob(f"output/{ini.stem}_*")}
    expected = {path.name: path for path in GIVEN.glob(f"output_verify/{ini.stem}_*")}
    assert written
    for name, path in written.items():
        if name.endswith("3columns.out"):
            a, b = np.triu_indices(len(result.ids), 1)
            rows = np.c_[result.ids[a], result.ids[b], result.resistances[a, b]]
            np.testing.assert_allclose(np.loadtxt(path, ndmin=2), rows)
        elif name.endswith("resistances.out"):
            np.testing.assert_allclose(np.loadtxt(path), np.loadtxt(expected[name]), 0, 1e-3)
        else:
            assert squared_error(path, expected[name]) < 1e-6, name
    assert [name for name in expected.keys() - written if not STALE.match(name)] == []
