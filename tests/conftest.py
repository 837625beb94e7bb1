import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from gb_pcamg._runtime import cgroups
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._solver.cholesky.minimum_degree import Ordering
from gb_pcamg._solver.engine.engine import Engine

from .routes import FINE_GRAINED, on_route

first_use.always_compile()  # whatever the cache holds; test_first_use.py covers the other way

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "long", settings.get_profile("quick"), max_examples=1500, phases=[Phase.generate]
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("GB_PCAMG_DATA"):
        pytest.skip("GB_PCAMG_DATA is not set")
    return Path(os.environ["GB_PCAMG_DATA"])


@pytest.fixture(params=["auto", "direct", "path_cover", "matching"])
def method(request):
    return request.param


@pytest.fixture
def columns(monkeypatch):
    """List the number of columns of every solve."""
    solve, counts = Engine.solve, []

    def counted(self, job, *demand):
        counts.append(job.b.shape[1])
        return solve(self, job, *demand)

    monkeypatch.setattr(Engine, "solve", counted)
    return counts


@pytest.fixture
def interruptible():
    """Undo the ignoring of interrupts that a job in the background inherits."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def orderings(monkeypatch):
    """List the fill-reducing orderings that are started."""
    made, start = [], Ordering.__init__
    monkeypatch.setattr(Ordering, "__init__", lambda self, *a: made.append(self) or start(self, *a))
    return made


@pytest.fixture(params=["default", *FINE_GRAINED])
def route(request):
    with on_route(request.param):
        yield


@pytest.fixture
def control_group(tmp_path, monkeypatch):
    """Give a function that puts this process in a mock control group, with some files."""

    def join(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        cgroups.cores.cache_clear()

    monkeypatch.setattr(cgroups, "_CGROUPS", str(tmp_path))
    monkeypatch.setattr(cgroups, "_OWN_CGROUPS", str(tmp_path / "own"))
    yield join
    cgroups.cores.cache_clear()
