"""A pytest plugin for NetworkX's own suite: it counts the calls that our backend answers."""

import json
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

from gb_pcamg._runtime.compiling import first_use
from nx_pcamg._info import FUNCTIONS
from tests.routes import on_route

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
    first_use.always_compile()
    for name, served in FUNCTIONS.items():
        module = import_module(f"nx_pcamg.{served.module}")
        setattr(module, name, counting(name, getattr(module, name)))


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    with on_route(session.config.getoption("--route")):
        return (yield)


def pytest_unconfigure(config):
    config.getoption("--counts").write_text(json.dumps(answered))
