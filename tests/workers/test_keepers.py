"""The worker's budgets. Jobs are stood in for by functions that only take memory or time."""

import os
import time

import pytest

from schemas.request import Request
from tests.live import children_of, eventually, is_alive
from workers import jobs
from workers.cache import MEGABYTE
from workers.incidents import INCIDENTS
from workers.keepers import Keepers


@pytest.fixture
def keepers(store):
    """What a job inherits from its worker neither counts against its budget nor hides what it adds."""
    inherited = b"x" * (300 * MEGABYTE)
    made = Keepers(store, warm_bytes=5_000 * MEGABYTE, job_bytes=80 * MEGABYTE)
    yield made
    made.close()
    del inherited


@pytest.fixture
def order(store, quick_request):
    job = jobs.submit(store, INCIDENTS, Request.model_validate(quick_request))
    return jobs.begin(store, job.id, *store.texts(job.id, "attempt"))


def swell():
    taken = b"x" * (150 * MEGABYTE)
    time.sleep(600)
    return taken


def test_over_its_memory_a_job_loses_its_largest_helper_and_goes_on(store, keepers, order, monkeypatch):
    def perform(store, order):
        if (helper := os.fork()) == 0:
            swell()
        store.redis.set("helper", os.waitpid(helper, 0)[1])

    monkeypatch.setattr(jobs, "perform", perform)
    assert keepers.run(order, lambda: None) is None
    assert store.redis.get("helper") == b"9"


def test_a_job_within_its_memory_is_left_alone(store, keepers, order, monkeypatch):
    def perform(store, order):
        taken = b"x" * (50 * MEGABYTE)
        if (helper := os.fork()) == 0:
            time.sleep(0.5)
        else:
            store.redis.set("helper", os.waitpid(helper, 0)[1])
        return taken

    monkeypatch.setattr(jobs, "perform", perform)
    assert keepers.run(order, lambda: None) is None
    assert store.redis.get("helper") == b"0"


@pytest.mark.parametrize(("has_plan", "status"), [(True, "done"), (False, "failed")])
def test_a_job_that_is_itself_too_large_ends_with_what_it_has(
    store, keepers, order, monkeypatch, has_plan, status
):
    monkeypatch.setattr(jobs, "perform", lambda *_: swell())
    if has_plan:
        store.change(order.job_id, {"headline": "{}"}, while_="running")
    jobs.cut_short(store, order, keepers.run(order, lambda: None))
    job = store.read(order.job_id)[0].summary
    assert (job.status, "more than its 80 MB" in job.error) == (status, True)


def test_a_job_that_overruns_is_killed_with_its_helpers(store, keepers, order, monkeypatch):
    def perform(store, order):
        if os.fork() == 0:
            store.redis.set("helper", os.getpid())
        time.sleep(600)

    monkeypatch.setattr(jobs, "perform", perform)
    # Time stands still until the helper has started.
    monkeypatch.setattr("workers.keepers.monotonic", lambda: 1e6 * store.redis.exists("helper"))
    assert keepers.run(order, lambda: None) == "overran its time limit"
    eventually(lambda: not is_alive(int(store.redis.get("helper"))))


@pytest.mark.parametrize(("warm_bytes", "keepers_used"), [(5_000 * MEGABYTE, 1), (1, 2)])
def test_a_day_stays_warm_within_the_budget(store, order, monkeypatch, warm_bytes, keepers_used):
    monkeypatch.setattr(jobs, "perform", lambda store, _: store.redis.sadd("keepers", os.getppid()))
    keepers = Keepers(store, warm_bytes, 500 * MEGABYTE)
    for _ in range(2):
        keepers.run(order, lambda: None)
    keepers.close()
    used = set(map(int, store.redis.smembers("keepers")))
    assert (len(used), used & set(children_of(os.getpid()))) == (keepers_used, set())
