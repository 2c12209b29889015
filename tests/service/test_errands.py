"""Imports run where they can be killed."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.errands import Errands, unwanted
from service.problems import Refusal
from tests.live import is_alive
from workers.cache import MEGABYTE


@pytest.fixture
def errands():
    made = Errands()
    yield made
    made.close()


def refusal(errands, *errand):
    helper = errands.run(os.getpid)
    with pytest.raises(Refusal) as refused:
        errands.run(*errand)
    assert not is_alive(helper)
    return refused.value.problem


def test_an_errand_is_killed_at_its_budget_of_time_or_memory(errands):
    errands.run(os.getpid)
    errands.seconds = 1
    assert "more than 1 s" in refusal(errands, time.sleep, 600).detail
    errands.seconds, errands.bytes = 600, 200 * MEGABYTE
    swell = "import time; taken = b'x' * 300_000_000; time.sleep(600)"
    assert "more than 200 MB" in refusal(errands, exec, swell).detail


def test_an_errand_that_nobody_waits_for_is_killed(errands):
    helper, left = errands.run(os.getpid), unwanted.set(lambda: True)
    with pytest.raises(Refusal):
        errands.run(time.sleep, 600)
    unwanted.reset(left)
    assert not is_alive(helper)


def test_a_busy_lane_holds_up_only_its_own(errands):
    def enter(name):
        with errands.lane(name):
            return name

    with ThreadPoolExecutor() as threads, errands.lane("slow"):
        same, other = threads.submit(enter, "slow"), threads.submit(enter, "other")
        assert (other.result(), same.done()) == ("other", False)
    assert same.result() == "slow"
