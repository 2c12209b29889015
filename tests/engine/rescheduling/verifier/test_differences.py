"""Verifying what differs from the verified day finds just what verifying the whole plan does."""

from collections import Counter
from itertools import pairwise
from random import Random
from types import SimpleNamespace

from pydantic import ValidationError

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule, as_expected
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.verifier import Verifier, reading
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import Clock, read_clock
from schemas.request import Request
from schemas.timetable import Railway
from tests.railways import blockade, line, train
from tests.random_incidents import EXTENSIONS, random_incident

SEEDS = 30


def incident(random):
    """With a timetable that may not fit, stations without crossovers, and perhaps a breakdown."""
    data = random_incident(random.randrange(10**6), random.sample(EXTENSIONS, 3), trains=5)
    data["rules"]["relax"] = True
    trains = data["timetable"]["trains"]
    for twin in random.sample(trains, min(len(trains), random.choice([0, 0, 2]))):
        trains.append({**twin, "id": f"twin of {twin['id']}", "block": None})
    for station in data["network"]["stations"][1:-1] if random.random() < 0.4 else ():
        station["crossover"] = random.random() < 0.3
    if trains and random.random() < 0.3:
        broken = random.choice(trains)
        here, there = random.choice(list(pairwise(broken["stops"])))
        place = random.choice(
            [{"station": here["station"]}, {"from": here["station"], "to": there["station"]}]
        )
        data["now"] = at = read_clock(here["departure"]) // 60 + 1
        unit = random.choice(["withdrawn", "recovers"])
        data["state"]["breakdowns"] = [
            {"train": broken["id"], **place, "at": at, "until": at + 9, "unit": unit}
        ]
    return data


def plans(day, random):
    """The undisturbed plan, and those that come of holding or cancelling trains. Many break a rule."""
    yield undisturbed_result(day.prepared, day.request.rules)
    reporter, expected = Reporter(Replay(day)), as_expected(day)
    reporter.verifier = SimpleNamespace(check=lambda result: [])
    for _ in range(4):
        moved, flipped = dict(expected.moved), set(expected.flipped)
        for own in day.trains:
            ahead = [event for event in own.events if not day.happened[event]]
            if not day.happened[own.events[0]] and random.random() < 0.3:
                flipped.update(own.legs)
            elif delay := random.choice([0, 0, 2, 45]) * day.grid.stride:
                moved |= {event: day.soonest[event] + delay for event in ahead}
        moved = {event: time for event, time in moved.items() if event >> 1 not in flipped}
        try:
            yield reporter.verified_result(Schedule(day, moved, frozenset(flipped)))
        except Rejected:
            continue


def mutated(result, random):
    """A copy with one train changed. Every other is the same object as before."""
    index = random.randrange(len(result.trains))
    legs, other = list(result.trains[index].legs), random.choice(random.choice(result.trains).legs)
    first, shift, number = random.randrange(len(legs)), 60 * random.randint(-1, 12), random.randint(1, 2)
    kind = random.randrange(7)
    for position in range(
        first * (kind < 5), random.choice([first + 1, len(legs)]) if kind < 5 else len(legs)
    ):
        leg = legs[position]
        later = {name: Clock((getattr(leg, name) or 60) + shift) for name in ("departure", "arrival")}
        changes = (
            later,
            {"track": number},
            {"cancelled": not leg.cancelled},
            {"from_yard": not leg.from_yard},
            {"to_platform": number},
            {"from_platform": number, "to_platform": number},
            {"unit": other.unit},
        )
        legs[position] = leg.model_copy(update=changes[kind])
    trains = result.trains.copy()
    trains[index] = trains[index].model_copy(update={"legs": legs})
    return result.model_copy(update={"trains": trains})


def findings(violations):
    return {(violation.rule, violation.place) for violation in violations}


def compare(prepared, fields, random, seen):
    """Returns a good plan, if it comes across one."""
    day, good = read_day(prepared.request(fields), prepared), None
    whole, differences = Verifier(day), Verifier(day, undisturbed_result(prepared, day.request.rules))
    for plan in plans(day, random):
        for result in (plan, *(mutated(plan, random) for _ in range(8))):
            found = findings(whole.check(result))
            assert findings(differences.check(result)) == found
            seen.update({rule for rule, _ in found} or ["good"])
            good = good if found else result
    return good


def test_differences_and_the_whole_agree_on_good_and_mutated_plans():
    seen = Counter()
    for seed in range(SEEDS):
        random = Random(seed)
        fields = incident(random)
        prepared = PreparedDay(
            Railway.model_validate({name: fields.pop(name) for name in ("network", "timetable")})
        )
        if not prepared.railway.timetable.trains:
            continue
        try:
            good = compare(prepared, fields, random, seen)
        except ValidationError:
            continue
        if good is not None:
            compare(prepared, fields | {"in_force": good.trains, "now": fields["now"] + 12}, random, seen)
    wanted = ["good", "headway_same", "headway_opposite", "headway_station", "closed_track", "crossover"]
    wanted += ["unit", "stock", "past", "breakdown", "rolling_stock", "summary", "unit_balance"]
    assert [rule for rule in wanted if seen[rule] < 5] == []


def test_only_the_trains_that_differ_are_replayed(monkeypatch):
    trains = [train(str(number), "KL", 300 + 20 * number, 310 + 20 * number) for number in range(40)]
    data = line("KL", trains, [blockade("KL", "08:00", "08:02")], stations={"K": {"units": 40}})
    day = read_day(Request.model_validate(data))
    reporter, replayed, lay_out = Reporter(Replay(day)), [], reading._lay_out
    monkeypatch.setattr(
        reading, "_lay_out", lambda plan, course: replayed.append(course.plan.id) or lay_out(plan, course)
    )
    reporter.verified_result(Schedule(day, {18: 482, 19: 492}, frozenset()))
    assert replayed == ["9"]


def test_a_faulty_undisturbed_day_is_not_trusted():
    request = Request.model_validate(line("KL", [train("up", "KL", 480, 490), train("down", "LK", 485, 495)]))
    faulty = undisturbed_result(PreparedDay(request)).model_copy(deep=True)
    faulty.trains[0].legs[0].track, faulty.trains[0].legs[0].wrong_line = 2, True
    assert "headway_opposite" in {found.rule for found in Verifier(read_day(request), faulty).check(faulty)}
