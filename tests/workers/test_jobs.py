import os
import signal
from dataclasses import replace

import pytest

from schemas.request import Request
from schemas.result import Result
from tests.live import descendants_of, eventually, horses_of, is_alive
from workers import jobs
from workers.attempt import Attempt
from workers.incidents import INCIDENTS
from workers.measures import JOBS, RETRIES
from workers.packing import read_result
from workers.store import FORMAT, SILENT_SWEEPS, UnknownFormat
from workers.transactions import PASSING


def submit(store, request, kind=INCIDENTS):
    return jobs.submit(store, kind, Request.model_validate(request)).id


def summary(store, job_id):
    return store.read(job_id)[0].summary


def reaches(store, job_id, status):
    return eventually(lambda: (job := summary(store, job_id)).status == status and job)


def test_live_jobs_go_ahead_of_earlier_planning_jobs(store, add_worker, quick_request):
    planning = submit(store, quick_request, replace(INCIDENTS, queue="planning"))
    live = submit(store, quick_request)
    add_worker()
    assert reaches(store, live, "done").finished_at < reaches(store, planning, "done").started_at


def test_a_job_stopped_in_the_queue_leaves_it_and_is_counted_once(store, quick_request):
    job = submit(store, quick_request)
    jobs.stop(store, INCIDENTS, job)
    jobs.stop(store, INCIDENTS, job)
    assert summary(store, job).status == "stopped"
    assert jobs.queue(store, "live").count == 0
    assert store.counters() == JOBS.count("incidents", "stopped")


def test_only_the_current_attempt_may_write(store, quick_request):
    job = submit(store, quick_request)
    lost, current = Attempt(store, job, "lost", None), Attempt(store, job, "current", None)
    store.change(job, {"status": "running", "attempt": current.id}, while_="queued")
    current.write(result=Result(status="infeasible").model_dump_json())
    lost.write(result=Result(status="unknown").model_dump_json())
    assert (lost.should_stop(), current.should_stop()) == (True, False)
    assert Result.model_validate_json(store.read(job, "result")[1][0]).status == "infeasible"


def test_a_record_in_another_format_is_refused(store, quick_request):
    job = submit(store, quick_request)
    store.change(job, {"format": str(FORMAT + 1)}, while_="queued")
    with pytest.raises(UnknownFormat, match=f"format {FORMAT + 1}"):
        store.read(job)


def test_a_job_that_raises_or_keeps_being_killed_fails_and_the_worker_goes_on(
    store, add_worker, quick_request, endless_request
):
    broken = submit(store, quick_request)
    store.change(broken, {"request": "{}\ndamaged"}, while_="queued")
    killed, sound = submit(store, endless_request), submit(store, quick_request)
    worker = add_worker("live").process.pid
    assert "ZstdError" in reaches(store, broken, "failed").error

    eventually(lambda: store.has(killed, "result"))
    seen = set()
    for _ in range(jobs.MAX_TRIES):
        (horse,) = eventually(lambda: set(horses_of(worker)) - seen)
        seen.update((horse, *descendants_of(horse)))
        os.kill(horse, signal.SIGKILL)
    assert f"each of {jobs.MAX_TRIES} tries" in reaches(store, killed, "failed").error
    assert read_result(store, store.read(killed, "result")[1][0]).has_plan
    assert store.counters()[RETRIES.key(("incidents",), "count")] == jobs.MAX_TRIES - 1
    reaches(store, sound, "done")
    eventually(lambda: not any(map(is_alive, seen)))


def test_only_jobs_that_are_with_no_queue_and_no_worker_are_recovered(store, quick_request):
    taken, stopped, waiting = (submit(store, quick_request) for _ in range(3))
    live = jobs.queue(store, "live")
    store.redis.lpop(live.key, 2)  # As by workers that died at once.
    store.change(stopped, {"status": "running"}, while_="queued")
    jobs.stop(store, INCIDENTS, stopped)
    for _ in range(SILENT_SWEEPS + 1):
        assert live.count == 1
        store.redis.delete(f"{PASSING}sweep")  # A second goes by.
        jobs.recover_abandoned(store)
    assert [carrier.args[0] for carrier in live.jobs] == [taken, waiting]
    assert summary(store, stopped).status == "stopped"


def test_a_result_found_while_redis_is_away_is_stored_when_it_is_back(store, redis_server, quick_request):
    job = submit(store, quick_request)
    store.change(job, {"status": "running", "attempt": "ours"}, while_="queued")
    attempt = Attempt(store, job, "ours", None)
    redis_server.child.process.kill()
    redis_server.child.process.wait()
    attempt.write(result=Result(status="infeasible").model_dump_json())
    assert not attempt.should_stop()
    redis_server.child.revive()
    assert attempt.finish({"status": "done"})
    assert Result.model_validate_json(store.read(job, "result")[1][0]).status == "infeasible"
