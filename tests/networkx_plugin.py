"""A pytest plugin for NetworkX's own suite: it counts the calls that our backend answers."""

import json
from collections import Counter
from importlib import import_module
from pathlib import Path

from gb_pcamg import _tuning
from nx_pcamg._info import FUNCTIONS

WITHOUT_SHORTCUTS = {
    "DENSE_VERTICES": 0,
    "DENSE_EIGEN_VERTICES": 0,
    "DIRECT_VERTICES": 1,
    "STORED_ENTRIES": 0,
    "SHALLOW_DEPTH": -1,
}
answered = Counter()


def pytest_addoption(parser):
    parser.addoption("--counts", type=Path)
    parser.addoption("--without-shortcuts", action="store_true")


def counting(name, function):
    def call(*args, **kwargs):
        result = function(*args, **kwargs)
        answered[name] += 1
        return result

    return call


def pytest_configure(config):
    if config.getoption("--without-shortcuts"):
        vars(_tuning).update(WITHOUT_SHORTCUTS)
    for name, (module_name, _) in FUNCTIONS.items():
        module = import_module(f"nx_pcamg.{module_name}")
        setattr(module, name, counting(name, getattr(module, name)))


def pytest_unconfigure(config):
    config.getoption("--counts").write_text(json.dumps(answered))
