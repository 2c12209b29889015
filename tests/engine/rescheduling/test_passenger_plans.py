"""The search for passengers: cases that can be worked out on paper, and tiny lines against enumeration."""

from itertools import product
from math import inf
from random import Random
from time import monotonic

import pytest

from engine.rescheduling.facts.schedule import BusRun, Schedule
from engine.rescheduling.improving.annealing import Annealing
from engine.rescheduling.neighbourhoods import load_priced, retimings
from engine.rescheduling.racing.openings import Openings
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.search import Board, Search
from tests.railways import blockade, crossing_pair, line, replay_of, times, train, turning_pair
from tests.random_incidents import random_incident

PASSENGERS = {"objective": "passengers", "relax": True}


def people(route, by, count):
    return {"from": route[0], "to": route[1], "start": "06:00", "end": by, "passengers": count}


def closure(section, start, end, **more):
    return blockade(section, start, end, recovery=None, **more)


def searched(request, tries=600):
    """The verified plan after so many tries, which makes it the same on any machine."""
    reporter = Reporter(replay := replay_of(request))
    starts = Openings(replay, reporter).starts
    search = Annealing(starts, 0, lambda *_: True, lambda: search.tries > tries)
    search.try_policies()
    search.run()
    starts.bench.take_up(search.best)
    return reporter.verified_result(starts.bench.schedule())


def test_full_trains_are_held_past_five_minutes_rather_than_turned():
    demand = [people("KN", "08:00", 100), people("NK", "08:00", 100)]
    plan = searched(
        turning_pair(blockades=[closure("LM", "08:05", "08:25")], rules=PASSENGERS, demand=demand)
    )
    assert (plan.objective, plan.summary.cancelled_minutes, plan.relaxations) == (200 * 14, 0, [])


def test_a_stated_delay_limit_binds():
    demand, rules = [people("KN", "08:00", 100), people("NK", "08:00", 100)], {**PASSENGERS, "max_delay": 5}
    plan = searched(turning_pair(blockades=[closure("LM", "08:05", "08:25")], rules=rules, demand=demand))
    assert (plan.objective, plan.passengers.stranded, plan.relaxations) == (200 * 120, 200, [])


@pytest.mark.parametrize(("up", "down", "waits", "cost"), [(100, 10, "down", 3 * 10), (1, 100, "up", 17 * 1)])
def test_the_fuller_train_goes_first_on_a_single_line(up, down, waits, cost):
    demand = [people("KL", "08:00", up), people("LK", "08:07", down)]
    plan = searched(
        crossing_pair(blockades=[closure("KL", "07:30", "09:00", tracks=1)], rules=PASSENGERS, demand=demand)
    )
    assert (plan.objective, plan.summary.delayed) == (cost, [waits])


@pytest.mark.parametrize(("changing", "leaves"), [(50, "08:19-08:29"), (1, "08:14-08:24")])
def test_a_connection_is_kept_when_more_gain_by_it_than_lose(changing, leaves):
    """Holding costs the 40 on board five minutes each. Missing it costs those who change half an hour."""
    trains = [
        train("feeder", "KL", "08:00", "08:10"),
        train("onward", "LM", "08:14", "08:24"),
        train("next", "LM", "08:44", "08:54"),
    ]
    demand = [people("KM", "08:00", changing), people("LM", "08:14", 40)]
    yard = {"L": {"yard": True, "units": 2}}
    plan = searched(
        line("KLM", trains, [closure("KL", "07:50", "08:06")], yard, rules=PASSENGERS, demand=demand)
    )
    assert times(plan, "onward") == [leaves]


def stopping_train_lost(random=None, **rules):
    """The stopping train is cancelled, and an express follows it."""
    counts = [random.randint(0, 60) for _ in range(3)] if random else [30, 0, 50]
    trains = [
        train("slow", "KLMN", "08:00", "08:05", "08:06", "08:11", "08:12", "08:17"),
        train("fast", "KLMN", "08:10", "08:14", "08:14", "08:18", "08:18", "08:22"),
        train("later", "KLMN", "08:20", "08:25", "08:26", "08:31", "08:32", "08:37"),
    ]
    for stop in trains[1]["stops"][1:-1]:
        stop["passing"] = True
    demand = [people("KL", "08:00", counts[0]), people("MN", "08:12", counts[1])]
    demand.append({**people("KN", "08:10", 4 * counts[2]), "start": "08:00"})
    rules = {**PASSENGERS, "misplaced_unit_cost": 0, **rules}
    return line(
        "KLMN", trains, [], {"K": {"units": 3}}, rules=rules, demand=demand, state={"cancelled": ["slow"]}
    )


def test_an_express_calls_where_the_stopping_train_is_lost():
    assert searched(stopping_train_lost()).objective == 30 * 20
    plan = searched(stopping_train_lost(extra_stops=True))
    assert (plan.objective, plan.trains[1].extra_stops) == (30 * 9 + 200 * 1, ["L"])


def late_train(random=None, **rules):
    """It leaves six minutes late, and was to stay three at L and at M."""
    counts = [random.randint(0, 12) for _ in range(2)] if random else [0, 20]
    trains = [
        train("late", "KLMN", "08:00", "08:05", "08:08", "08:13", "08:16", "08:21"),
        train("later", "KLMN", "08:30", "08:35", "08:38", "08:43", "08:46", "08:51"),
    ]
    demand = [people("KN", "08:00", 60), people("LN", "08:08", counts[0]), people("MN", "08:16", counts[1])]
    return line(
        "KLMN", trains, [closure("KL", "07:50", "08:06")], rules={**PASSENGERS, **rules}, demand=demand
    )


def test_a_late_train_skips_the_stop_that_nobody_needs():
    assert searched(late_train()).objective == 80 * 6
    plan = searched(late_train(skip_stops=True))
    assert (plan.objective, plan.trains[0].skipped_stops) == (80 * 3, ["L"])


def unit_lost(random=None, **rules):
    """The train that was to bring M's unit is cancelled, and K has a spare."""
    leaves = random.randint(488, 505) if random else 510
    trains = [
        train("out", "KLM", 470, 474, 474, 478),
        train("back", "MLK", leaves, leaves + 4, leaves + 4, leaves + 8),
    ]
    state = {"cancelled": ["out"], "spare_units": [{"station": "K"}]}
    demand, rules = [people("MK", leaves, 100)], {**PASSENGERS, **rules}
    return line("KLM", trains, [], {"M": {"units": 0}}, rules=rules, demand=demand, state=state, now=480)


def test_a_unit_runs_empty_to_the_train_that_needs_it():
    assert searched(unit_lost()).passengers.stranded == 100
    plan = searched(unit_lost(empty_runs=True))
    (empty,) = (own for own in plan.trains if own.empty)
    assert (plan.objective, [leg.to for leg in empty.legs]) == (0, ["L", "M"])


def bridged(count, random=None):
    """L–M is shut for hours. A hundred come for it at 08:10, and a bus can leave from 08:05 on."""
    on_the_way = [people("ML", "08:11", random.randint(0, 90))] if random else []
    buses = [{"from": "L", "to": "M", "count": count, "seats": 40, "minutes": 20, "call_out": 0, "turn": 100}]
    demand = [people("KM", "08:00", random.randint(0, 90) if random else 100), *on_the_way]
    return turning_pair(
        blockades=[closure("LM", "08:05", "12:00")], rules=PASSENGERS, demand=demand, buses=buses
    )


def test_buses_hold_only_their_seats_and_more_are_asked_for():
    """They leave at 08:13, when people have changed, and arrive 14 minutes after the train was due."""
    request = bridged(2)
    plan = searched(request, tries=1500)
    assert plan.objective == 80 * 14 + 20 * 120
    assert [(str(trip.departure), trip.passengers) for trip in plan.buses.trips] == [("08:13", 40)] * 2
    reporter = Reporter(replay_of(request))
    runs = tuple(BusRun(0, bus, True, 493 * 60, 513 * 60) for bus in range(2))
    cut = Schedule(reporter.replay.day, {}, frozenset({1, 4}), buses=runs)
    advice = reporter.passengers.with_advice(plan.buses, cut)
    assert advice.more_worth_calling == 1 and 0 < advice.more_would_save <= 20 * 106


def _calls(day, train, wait):
    """Every choice of changed calls for one train, which leaves so many minutes late."""
    own = day.train_named[train]
    for choice in product((False, True), repeat=2):
        time, moved = day.planned[own.events[0]] + wait, {}
        for event in own.events:
            changed = event % 2 == 0 and event > own.events[0] and choice[(event - own.events[0]) // 2 - 1]
            gap = day.shortest[event] if not changed else 0 if day.shortest[event] else 1
            moved[event] = time = max(time + gap, day.planned[event])
        calls = frozenset(own.events[1] + 2 * stop for stop in range(2) if choice[stop])
        late = {event: time for event, time in moved.items() if time != day.planned[event]}
        yield Schedule(day, late, frozenset(day.dropped), calls=calls)


def _empty_runs(day):
    back = day.train_named["back"]
    for empty, leaves, late in product(day.empties, range(3), range(12)):
        moved = {event: day.planned[event] + leaves for event in empty.events if leaves}
        moved |= {event: day.planned[event] + late for event in back.events if late}
        yield Schedule(day, moved, frozenset({*day.dropped, *empty.legs}))


def _bus_trips(day):
    for forward, minute in product((False, True), range(485, 500)):
        yield Schedule(
            day, {}, frozenset({1, 4}), buses=(BusRun(0, 0, forward, 60 * minute, 60 * (minute + 20)),)
        )


MEASURES = {
    "extra stops": (
        lambda random: stopping_train_lost(random, extra_stops=True),
        lambda day: _calls(day, "fast", 0),
    ),
    "skipped stops": (lambda random: late_train(random, skip_stops=True), lambda day: _calls(day, "late", 6)),
    "empty runs": (lambda random: unit_lost(random, empty_runs=True), _empty_runs),
    "buses": (lambda random: bridged(1, random), _bus_trips),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("measure", MEASURES)
def test_no_enumerated_use_of_a_measure_beats_the_search(measure, seed):
    """But for the few minutes that an order has to save."""
    make, enumerated = MEASURES[measure]
    request = make(Random(seed))
    reporter, best = Reporter(replay_of(request)), inf
    for schedule in enumerated(reporter.replay.day):
        try:
            best = min(best, reporter.verified_result(schedule).objective)
        except Rejected:
            continue
    assert searched(request).objective - 5 <= best < inf


@pytest.mark.parametrize("model", ["compact", "orig", "tif"])
def test_the_models_order_trains_by_their_loads(model):
    """Waiting has the full train wait three minutes for the empty one, which could wait five instead."""
    trains = [train("empty", "KL", "08:00", "08:04"), train("full", "LK", "08:01", "08:05")]
    closed, demand = (
        [closure("KL", "07:30", "09:00", tracks=1)],
        [people("LK", "08:01", 100), people("KL", "08:00", 1)],
    )
    reporter = Reporter(replay := replay_of(line("KL", trains, closed, rules=PASSENGERS, demand=demand)))
    counting, (waiting, score) = reporter.passengers.counting, Openings(replay, reporter).waiting
    assert score.objective == 300
    near, _ = next(retimings(replay, lambda: waiting, counting))
    for problem in (near, *load_priced(replay, counting)):
        Search(problem, model, board := Board(), monotonic() + 600).run()
        assert reporter.cost(Schedule(replay.day, board.schedule.moved, board.schedule.flipped)) == 5


def test_a_part_beside_a_closure_is_priced_by_the_riders_who_could_still_use_it():
    """Those bound for N are lost in any case."""
    demand = [people("KL", "08:00", 100), people("KN", "08:00", 30)]
    request = turning_pair(blockades=[closure("LM", "07:55", "09:30")], rules=PASSENGERS, demand=demand)
    reporter = Reporter(replay := replay_of(request))
    *_, wider = load_priced(replay, reporter.passengers.counting)
    prices = [part.cancel_cost for part in wider.parts if part.train.id == "up"]
    assert prices == [100 * 120, 1, 1]


def test_a_plan_is_retimed_where_its_trains_have_diversions():
    retimed = 0
    for seed in range(10):
        request = random_incident(seed, ("diversion",))
        del request["rules"]["max_delay"]
        request["rules"] |= PASSENGERS
        reporter = Reporter(replay := replay_of(request))
        waiting, _ = Openings(replay, reporter).waiting
        for problem, cost in retimings(replay, lambda plan=waiting: plan, reporter.passengers.counting):
            Search(problem, "compact", board := Board(), monotonic() + 600).run()
            assert board.cost() <= cost + 1e-6, seed
            retimed += any(part.train.detours for part in problem.parts)
    assert retimed
