"""Imports run where they can be killed."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from service.errands import Errands, unwanted
from service.problems import Refusal
from tests.live import children_of, eventually, is_alive
from workers.cache import MEGABYTE


@pytest.fixture(scope="module")
def errands():
    made = Errands()
    yield made
    made.close()


def refusal(errands, megabytes=0):
    """Of an errand that takes this much memory and never ends."""
    nursery = errands.run(os.getppid)
    with pytest.raises(Refusal) as refused:
        errands.run(exec, f"import time; taken = b'x' * {megabytes * MEGABYTE}; time.sleep(600)")
    eventually(lambda: children_of(nursery) == [])
    return refused.value.problem


def test_an_errand_is_killed_at_its_budget_of_memory(errands, monkeypatch):
    monkeypatch.setattr(errands, "bytes", 250 * MEGABYTE)
    assert "more than 250 MB" in refusal(errands, 300).detail


def test_an_errand_is_killed_at_its_budget_of_time(errands, monkeypatch):
    monkeypatch.setattr("service.errands.monotonic", count(step=5).__next__)
    assert "more than 120 s" in refusal(errands).detail


def test_an_errand_that_nobody_waits_for_is_killed(errands):
    nursery, left = errands.run(os.getppid), unwanted.set(lambda: True)
    with pytest.raises(Refusal):
        errands.run(time.sleep, 600)
    unwanted.reset(left)
    eventually(lambda: children_of(nursery) == [])


def test_a_nursery_that_dies_is_replaced(errands):
    os.kill(nursery := errands.run(os.getppid), signal.SIGKILL)
    eventually(lambda: not is_alive(nursery))
    assert errands.run(os.getppid) != nursery


def test_a_busy_lane_holds_up_only_its_own(errands):
    def enter(name):
        with errands.lane(name):
            return name

    with ThreadPoolExecutor() as threads, errands.lane("slow"):
        same, other = threads.submit(enter, "slow"), threads.submit(enter, "other")
        assert (other.result(), same.done()) == ("other", False)
    assert same.result() == "slow"
