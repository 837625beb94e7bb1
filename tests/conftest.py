import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from gb_pcamg._runtime import cgroups
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._solver.cholesky import plan
from gb_pcamg._solver.cholesky.bitsets import order_small
from gb_pcamg._solver.cholesky.minimum_degree import Ordering
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route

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
    solve, at_once, counts = Engine.solve, Engine.solve_at_once, []

    def counted(self, job, *demand):
        counts.append(job.b.shape[1])
        return solve(self, job, *demand)

    def counted_at_once(self, b, *rest):
        if settled := at_once(self, b, *rest):
            counts.append(b.shape[1])
        return settled

    monkeypatch.setattr(Engine, "solve", counted)
    monkeypatch.setattr(Engine, "solve_at_once", counted_at_once)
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
    monkeypatch.setattr(plan, "order_small", lambda *a: made.append(a) or order_small(*a))
    return made


@pytest.fixture
def no_factor():
    """Have the default method iterate, even on a graph so small that it would take a factor."""
    with forcing(Route.MULTIGRID):
        yield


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
