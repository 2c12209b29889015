"""Simulated days against a running service, with every proposal accepted and checked.

python -m benchmarks.following CASES_DIR day|quiet|pace|kill [NETWORK...]

CASES_DIR holds `caltrain.json` and `bart.json`, each with its demand.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from math import nan
from pathlib import Path
from statistics import median, quantiles
from subprocess import Popen
from tempfile import TemporaryDirectory

import httpx
from google.transit.gtfs_realtime_pb2 import FeedMessage

from engine.following.course import Course
from engine.following.mishaps import Mishap, draw_mishaps
from engine.following.simulator import Simulator
from engine.passengers.losses import losses_of
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.verifier import verify
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import read_clock
from schemas.result import Result
from schemas.situation import Situation
from service.following.practice import Practice
from service.following.scene import LIVE_TIME_LIMIT_SECONDS
from service.launch import launch_service
from workers.race import race

HOURS = {"caltrain": ("05:30", "22:30"), "bart": ("06:30", "09:30")}
STEP_SECONDS = 60
END_OF_DAY = 48 * 3600


@contextmanager
def serving(data: str) -> Iterator[tuple[httpx.Client, Popen[bytes]]]:
    flags = "--data-dir", data, "--workers", "1"
    with (
        launch_service(*flags, RAILMEND_PLANNING_WORKERS="0") as service,
        httpx.Client(base_url=service.url, timeout=300, trust_env=False) as http,
    ):
        yield http, service.process


def begin(http: httpx.Client, given: argparse.Namespace, name: str) -> tuple[Practice, int]:
    railway = json.loads((given.cases / f"{name}.json").read_text())
    railway["timetable"] |= {"date": "2019-10-16", "timezone": "America/Los_Angeles"}
    http.post("/v1/networks", json=railway | {"id": name}).raise_for_status()
    http.put(f"/v1/networks/{name}/following", json={"solve": {"time_limit": given.time_limit}})
    start, end = (read_clock(time) for time in given.hours or HOURS[name])
    return Practice(http, name, start, seed=given.seed), end


def faults_of(day: Practice, situation: Situation) -> Iterator[str]:
    """Of the plan that has just been accepted, its orders, and the published feed."""
    address = f"/v1/incidents/{situation.proposal.id}"
    stated = day.call("GET", f"{address}/request")
    request = day.prepared.request(
        {k: v for k, v in stated.items() if k not in ("network", "timetable", "demand")}
    )
    result = Result.model_validate(day.call("GET", address)["result"])
    yield from (
        f"verify: {each.message}" for each in verify(request, result, read_day(request, day.prepared))
    )
    course, orders = Course(request, result.trains), day.call("GET", f"{address}/orders")["orders"]
    cut = {order.get("train") for order in orders if order["kind"] in ("cancel", "end", "start", "withdraw")}
    cut |= {order.get("other_train") for order in orders if order["kind"] == "end"}
    for name in course.shortened - cut:
        stops, plan = request.train_by_id[name].stops, next(each for each in result.trains if each.id == name)
        first = next(stop for stop, leg in zip(stops, plan.legs, strict=False) if leg.cancelled)
        if (first.departure or 0) >= (result.now or 0):
            yield f"orders: nobody is told that {name} does not run on from {first.station}"
    for order in (order for order in orders if order["kind"] == "hold"):
        leaves = {
            course.time[e]
            for e in course.events_of(order["train"])
            if course.station_of(e) == order["station"]
        }
        if read_clock(order["until"]) not in leaves:
            yield f"orders: {order['text']} is not in the plan"
    yield from feed_faults(day, course)


def feed_faults(day: Practice, course: Course) -> Iterator[str]:
    """No trip offers a ride that the plan does not run, and none that it runs whole is cancelled."""
    feed = FeedMessage.FromString(
        day.http.get("/v1/feeds/trip-updates", params={"network_id": day.id}).content
    )
    updates = {entity.trip_update.trip.trip_id: entity.trip_update for entity in feed.entity}
    for name, train in course.request.train_by_id.items():
        update, calls = updates.get(name), {stop.station for stop in train.stops if not stop.passing}
        if update is not None:
            lost = {
                each.stop_id for each in update.stop_time_update if each.schedule_relationship == each.SKIPPED
            }
            calls = set() if update.trip.schedule_relationship == update.trip.CANCELED else calls - lost
        runs = [{course.station_of(event) for event in each.events} for each in course.stretches[name]]
        if len(calls) > 1 and not any(calls <= run for run in runs):
            yield f"feed: {name} offers a ride that the plan does not run"
        if name not in course.shortened and calls != {
            stop.station for stop in train.stops if not stop.passing
        }:
            yield f"feed: {name} lacks calls that the plan makes"


def work(day: Practice, end: int, verbose: bool) -> tuple[Counter[str], list[str]]:
    counts: Counter[str] = Counter()
    faults: list[str] = []
    day.say = (lambda text: print(day.now, text, flush=True)) if verbose else day.say
    while day.now < end:
        day.step(STEP_SECONDS)
        situation = day.settle()
        faults += [f"{day.now} {item.message}" for item in situation.attention if item.kind == "no_plan"]
        if proposal := situation.proposal:
            day.say(
                f"+{len(proposal.new)} -{len(proposal.revoked)}, saves {proposal.saves}. {proposal.message}"
            )
            counts.update({"proposals": 1, f"for {proposal.reason}": 1})
            if day.accept(situation):
                counts.update(
                    {
                        "orders": len(proposal.new),
                        "revoked": len(proposal.revoked),
                        "routing": proposal.routing,
                    }
                )
                faults += [f"{day.now} {fault}" for fault in faults_of(day, situation)]
            else:
                faults.append(f"{day.now} the proposal was refused")
        elif day.now % 900 == 0:
            faults += [f"{day.now} {fault}" for fault in feed_faults(day, day.simulator.course)]
    day.step(STEP_SECONDS)
    return counts, faults


def lost_minutes(day: Practice, simulator: Simulator) -> float:
    simulator.advance(END_OF_DAY)
    return losses_of(simulator.request, simulator.as_run(), day.prepared).lost_minutes


def only_waiting(day: Practice, seed: int) -> tuple[float, float, float]:
    """The minutes lost with everyday delays alone, and with the same mishaps too, but no orders.

    Trains then keep the timetable's order or, without the everyday delays, go first come, first served.
    """
    real = day.simulator
    plans = undisturbed_result(day.prepared, real.request.rules).trains
    everyday, idle = (Simulator(real.request, plans, seed) for _ in range(2))
    for blockade in real.blockades:
        idle.close(blockade)
    for breakdown in real.breakdowns:
        idle.advance(breakdown.at)
        idle.break_down(breakdown.train, breakdown.until)
    mishaps = {"blockades": real.blockades, "state": {"breakdowns": real.breakdowns}}
    request = day.prepared.request(mishaps | {"rules": real.request.rules, "solve": {"time_limit": 3}})
    waiting = race(request, prepared=day.prepared).passengers.waiting if real.blockades else None
    return lost_minutes(day, everyday), lost_minutes(day, idle), waiting.lost_minutes if waiting else nan


def simulated_day(day: Practice, end: int, given: argparse.Namespace) -> bool:
    start = day.now
    if given.run == "day":  # One round of mishaps, in the morning.
        day.expect(draw_mishaps(day.prepared.railway, given.seed, max(start, 6 * 3600), min(end, 11 * 3600)))
    counts, faults = work(day, end, given.verbose)
    if given.run == "quiet" and counts["proposals"] > (end - start) / 3600:
        faults.append("everyday delays brought more than one proposal an hour")
    lost, (everyday, in_order, first_come) = lost_minutes(day, day.simulator), only_waiting(day, given.seed)
    faults += [f"{key.train} was sent onto a closed track at {key.from_}" for key in day.simulator.signalled]
    print(f"{day.id}, {start}–{end}: {lost:,.0f} minutes lost, {everyday:,.0f} by everyday delays alone")
    print(
        f"Only waiting: {in_order:,.0f} in the timetable's order, {first_come:,.0f} first come first served"
    )
    print(dict(counts))
    print(*faults, f"{len(faults)} faults", sep="\n")
    return not faults


def pace(day: Practice, end: int, given: argparse.Namespace) -> bool:
    """Messages five seconds of railway time apart, and trains that stop for long enough to need a plan."""
    pushes, ratios, overheads = [], [], []
    day.step(STEP_SECONDS)
    while len(ratios) < given.samples and day.now < end:
        if train := day.simulator.some_train(day.chance):
            day.simulator.break_down(train, day.now + 540)
        for seconds in (5, 5, 5, 5, 280, 60, 60, 60, 120):
            day.simulator.advance(day.now + seconds)
            message, began = day.feed.message().SerializeToString(), time.perf_counter()
            job_id = day.push(message).planning
            pushes.append(time.perf_counter() - began)
            if job_id:
                situation, took = day.settle(), time.perf_counter() - began
                job = day.call("GET", f"/v1/incidents/{job_id}", params={"trains": "changed"})
                solve = datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["started_at"])
                ratios.append(took / solve.total_seconds())
                overheads.append(took - solve.total_seconds())
                day.accept(situation)
                day.step(1)
    tails = [quantiles(each, n=20, method="inclusive")[-1] for each in (pushes, ratios, overheads)]
    print(
        f"{day.id}: {len(pushes)} messages take {median(pushes):.3f} s (95%: {tails[0]:.3f} s). "
        f"{len(ratios)} proposals take {median(ratios):.2f} times their solve (95%: {tails[1]:.2f}), "
        f"or {median(overheads):.2f} s more (95%: {tails[2]:.2f} s)"
    )
    return tails[0] < 5 and tails[1] <= 1.2


def kill(day: Practice, service: Popen[bytes], data: str) -> bool:
    ends = day.prepared.railway.network.sections[len(day.prepared.railway.network.sections) // 2]
    day.expect([Mishap(day.now, day.now + 3600, day.now + 3600, (ends.from_, ends.to))])
    work(day, day.now + 300, verbose=False)
    kept = {"now", "plan", "incidents", "trains", "to_do"}
    before = day.situation().model_dump(include=kept)
    service.kill()
    began = time.perf_counter()
    with serving(data) as (day.http, _):
        same = day.situation().model_dump(include=kept) == before
        followed = day.step(5).outcome == "news"
        seconds = time.perf_counter() - began
    print(f"{day.id}: follows again {seconds:.1f} s after the kill; the same situation: {same}")
    return same and followed and before["plan"] is not None and seconds < 15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("run", choices=["day", "quiet", "pace", "kill"])
    parser.add_argument("names", nargs="*", default=list(HOURS))
    parser.add_argument("--time-limit", type=float, default=LIVE_TIME_LIMIT_SECONDS)
    parser.add_argument("--hours", nargs=2, metavar="HH:MM")
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--verbose", action="store_true")
    given, sound = parser.parse_args(), []
    for name in given.names:
        with ExitStack() as stack:
            data = stack.enter_context(TemporaryDirectory())
            http, process = stack.enter_context(serving(data))
            day, end = begin(http, given, name)
            if given.run == "kill":
                sound.append(kill(day, process, data))
            else:
                sound.append((pace if given.run == "pace" else simulated_day)(day, end, given))
    raise SystemExit(not all(sound))


if __name__ == "__main__":
    main()
