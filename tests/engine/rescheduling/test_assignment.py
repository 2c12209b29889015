"""A plan keeps the undisturbed day's tracks, platforms and units wherever it can."""

from dataclasses import replace
from random import Random

from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned
from engine.rescheduling.report import Reporter
from tests.guessing import guessed_schedule
from tests.railways import best_plan, blockade, crossing_pair, legs, line, replay_of, train, turning_pair
from tests.random_incidents import random_incident


def units(result):
    return {plan.id: plan.legs[0].unit for plan in result.trains}


def late(day, name, minutes):
    return {event: day.planned[event] + minutes for event in day.train_named[name].events}


def two_shuttles(**more):
    """K-1 works a1 to a4, and K-2 works b1 to b4, a quarter of an hour behind. Both rest at K from 09:15."""
    runs = (("KL", 480), ("LK", 510), ("KL", 600), ("LK", 630))
    trains = [
        train(f"{unit}{number}", route, start + lag, start + lag + 10)
        for unit, lag in (("a", 0), ("b", 15))
        for number, (route, start) in enumerate(runs, start=1)
    ]
    return line("KL", trains, stations={"L": {"units": 0}}, rules={"relax": True}, **more)


def test_swapped_units_change_back_where_they_next_stand_together():
    replay = replay_of(two_shuttles(now="07:00", recovery="12:00"))
    reporter = Reporter(replay)
    assert "".join(unit[-1] for unit in units(reporter.undisturbed).values()) == "11112222"
    # a1 reaches L at 08:32, too late for a2, which takes the unit of b1.
    result = reporter.verified_result(Schedule(replay.day, late(replay.day, "a1", 22), frozenset()))
    assert "".join(unit[-1] for unit in units(result).values()) == "12112122"
    same = {
        plan.id
        for plan, usual in zip(result.trains, reporter.undisturbed.trains, strict=True)
        if plan is usual
    }
    assert same == {"a3", "a4", "b1", "b3", "b4"}


def test_a_late_unit_stays_on_the_platform_rather_than_swap():
    replay = replay_of(two_shuttles(now="07:00", recovery="12:00"))
    reporter = Reporter(replay)
    result = reporter.verified_result(Schedule(replay.day, late(replay.day, "a1", 14), frozenset()))
    assert units(result) == units(reporter.undisturbed)
    assert not legs(result, "a2")[0].from_yard


def test_turns_that_a_schedule_brings_give_way_to_the_usual_ones_unless_they_are_priced():
    request = two_shuttles(now="07:00", recovery="12:00")
    for name in ("a2", "b3"):
        next(one for one in request["timetable"]["trains"] if one["id"] == name)["block"] = "crossed"
    in_force = Reporter(replay_of(two_shuttles())).undisturbed.model_dump(mode="json")["trains"]
    for weight, unit in ((0, "K-2"), (5, "K-1")):
        replay = replay_of({**request, "in_force": in_force, "rules": {"swap_weight": weight}})
        named = replay.day.train_named
        crossed = Turn(named["a2"].events[-1], named["b3"].events[0], False)
        result = Reporter(replay).verified_result(replace(as_planned(replay.day), turns=(crossed,)))
        assert units(result)["b3"] == unit


def test_a_late_train_takes_another_platform_rather_than_move_one_that_is_on_time():
    trains = [
        train("slow", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("next", "XLY", "08:05", "08:15", "08:18", "08:25"),
    ]
    request = line("KLM", trains, now="07:00", recovery="12:00")
    request["network"]["stations"] += [{"id": name, "yard": True, "units": 1} for name in "XY"]
    request["network"]["sections"] += [{"from": "X", "to": "L"}, {"from": "L", "to": "Y"}]
    replay = replay_of(request)
    reporter = Reporter(replay)
    result = reporter.verified_result(Schedule(replay.day, late(replay.day, "slow", 4), frozenset()))
    assert [plan.legs[0].to_platform for plan in reporter.undisturbed.trains] == [1, 1]
    assert [plan.legs[0].to_platform for plan in result.trains] == [2, 1]


def test_an_order_to_take_the_wrong_line_stands_only_while_it_is_needed():
    def closed_until(end, **more):
        return best_plan(crossing_pair(blockades=[blockade("KL", "07:30", end, tracks=1)], **more), "compact")

    first = closed_until("09:00")
    in_force = first.model_dump(mode="json")["trains"]
    assert legs(first, "up")[0].wrong_line
    assert closed_until("09:30", in_force=in_force).trains == first.trains
    assert not legs(closed_until("07:50", in_force=in_force), "up")[0].wrong_line


def test_a_spare_unit_does_not_rename_one_that_is_assumed():
    request = crossing_pair(stations={"K": {"units": 0}})
    result = best_plan(
        {**request, "state": {"spare_units": [{"station": "K", "unit_type": "diesel"}]}}, "compact"
    )
    workings = result.rolling_stock.workings[:2]
    assert [(working.unit, working.unit_type) for working in workings] == [("K-1", None), ("K-2", "diesel")]
    assert units(result) == {"up": "K-1", "down": "L-1"}


def test_extra_and_skipped_stops_are_written():
    request = turning_pair(now="07:00", recovery="12:00", rules={"extra_stops": True, "skip_stops": True})
    request["timetable"]["trains"][0]["stops"][1]["passing"] = True
    replay = replay_of(request)
    moved = {event: time for event, time in late(replay.day, "up", 1).items() if event > 1}
    result = Reporter(replay).verified_result(
        Schedule(replay.day, moved, frozenset(), calls=frozenset({1, 3}))
    )
    assert (result.trains[0].extra_stops, result.trains[0].skipped_stops) == (["L"], ["M"])


def test_a_withdrawn_unit_holds_its_platform_and_leaves_the_stock():
    trains = [
        train("broken", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("next", "KLM", "08:20", "08:30", "08:31", "08:40"),
    ]
    state = {"breakdowns": [{"train": "broken", "station": "L", "at": "08:10", "until": "09:00"}]}
    replay = replay_of(line("KLM", trains, state=state))
    result = Reporter(replay).verified_result(as_expected(replay.day))
    assert [plan.legs[0].to_platform for plan in result.trains] == [1, 2]
    assert {stock.station: stock.at_end for stock in result.rolling_stock.stations} == {"K": 0, "M": 3}
    one_platform = replay_of(line("KLM", trains, stations={"L": {"tracks": 1}}, state=state))
    assert one_platform.conflicts(as_expected(one_platform.day)) == [("station", 1)]


def test_a_schedule_without_conflicts_always_becomes_a_verified_plan_also_on_an_overfull_timetable():
    extensions = (
        "closed_platform",
        "unit_types",
        "blocks",
        "zero_headways",
        "late_unit",
        "spare_units",
        "one_way",
    )
    planned = 0
    for seed in range(24):
        random = Random(seed)
        request = random_incident(seed, random.sample(extensions, 2), trains=8)
        request["rules"]["relax"] = True
        if seed % 3 == 0:
            request["rules"]["headway_same"] += 3
            request["rules"]["headway_station"] += 3
        replay = replay_of(request)
        reporter = Reporter(replay)
        for schedule in (guessed_schedule(replay.day, random) for _ in range(20)):
            if not replay.conflicts(schedule):
                planned += reporter.verified_result(schedule).has_plan
    assert planned > 100
