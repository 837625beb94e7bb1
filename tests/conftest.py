import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("GB_PCAMG_DATA"):
        pytest.skip("GB_PCAMG_DATA is not set")
    return Path(os.environ["GB_PCAMG_DATA"])


@pytest.fixture(params=["auto", "path_cover", "matching"])
def method(request):
    return request.param
