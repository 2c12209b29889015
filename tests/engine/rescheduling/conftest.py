from functools import partial

import pytest

from tests.railways import best_plan


@pytest.fixture(params=["compact", "orig", "tif", "orig-full", "tif-full"])
def solve(request):
    """Every rule is tested on every formulation, and on the thesis's two as printed."""
    model, _, full = request.param.partition("-")
    return partial(best_plan, model=model, whole_network=bool(full))
