import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.live"]

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of cases and public data beside the checkout. CI must have it."""
    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail("CI needs ../shared")
        pytest.skip("needs ../shared, with its cases and data, beside the checkout")
    return SHARED
