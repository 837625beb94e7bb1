import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from gb_pcamg._runtime import tuning

from .networkx_plugin import ROUTES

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


@pytest.fixture(params=["dense", *ROUTES])
def path_taken(request, monkeypatch):
    """Run a test as shipped, and again on each route that only large graphs would take."""
    for name, value in ROUTES.get(request.param, {}).items():
        monkeypatch.setattr(tuning, name, value)
