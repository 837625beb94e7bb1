"""A pytest plugin for NetworkX's own suite: it counts the calls that our backend answers."""

import json
from collections import Counter
from importlib import import_module
from pathlib import Path

from gb_pcamg._runtime import tuning
from nx_pcamg._info import FUNCTIONS

WITHOUT_SHORTCUTS = {
    "DENSE_VERTICES": 0,
    "DENSE_EIGEN_VERTICES": 0,
    "DIRECT_VERTICES": 1,
    "STORED_ENTRIES": 0,
    "SHALLOW_DEPTH": -1,
}
# Panels, runs and rounds are made small, so that small graphs have many of each.
ALWAYS_FACTOR = {
    "DENSE_VERTICES": 0,
    "DENSE_EIGEN_VERTICES": 0,
    "DIRECT_VERTICES": 8,
    "MANY_COLUMNS": 1,
    "MULTIGRID_COLUMN": 1e3,
    "SMOOTHED_COLUMN": 1e3,
    "DIRECT_COLUMN": 1.0,
    "PANEL_WIDTH": 14,
    "SHORTEST_RUN": 1e-7,
    "SINGLE_COLUMNS_PER_RUN": 5,
    "LONG_WAIT": float("inf"),
}
ROUTES = {
    "multigrid": WITHOUT_SHORTCUTS | {"FACTOR_START": float("inf")},
    "factor": ALWAYS_FACTOR,
}
answered = Counter()


def pytest_addoption(parser):
    parser.addoption("--counts", type=Path)
    parser.addoption("--route")


def counting(name, function):
    def call(*args, **kwargs):
        result = function(*args, **kwargs)
        answered[name] += 1
        return result

    return call


def pytest_configure(config):
    vars(tuning).update(ROUTES.get(config.getoption("--route"), {}))
    for name, (module_name, _) in FUNCTIONS.items():
        module = import_module(f"nx_pcamg.{module_name}")
        setattr(module, name, counting(name, getattr(module, name)))


def pytest_unconfigure(config):
    config.getoption("--counts").write_text(json.dumps(answered))
