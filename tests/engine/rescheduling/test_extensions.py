"""Each extension on a case whose answer is reasoned beside it."""

import pytest

from schemas.clock import Clock
from tests.railways import (
    blockade,
    crossing_pair,
    legs,
    line,
    times,
    train,
    turning_pair,
    waiting_plan,
)

ONE_TRACK = [blockade("KL", "07:30", "09:00", tracks=1)]
CUT_IN_TWO = [blockade("LM", "08:05", "09:00")]
QUIET = [blockade("KL", "07:00", "07:01", tracks=1)]


def with_trains(request, **fields):
    for plan in request["timetable"]["trains"]:
        plan.update(fields.get(plan["id"], {}))
    return request


def long_pair(**more):
    """As `turning_pair`, from one station further out: up is at K at 08:00, and down leaves K at 08:30."""
    trains = [
        train("up", "JKLM", "07:50", "08:00", "08:00", "08:10", "08:11", "08:19"),
        train("down", "MLKJ", "08:11", "08:19", "08:20", "08:30", "08:30", "08:40"),
    ]
    return line("JKLM", trains, [blockade("LM", "07:55", "09:00")], **more)


def test_can_turn_false_moves_the_turn_back_to_a_station_that_allows_it(solve):
    assert solve(long_pair()).objective == 50 * 16
    assert solve(long_pair(stations={"L": {"can_turn": False}})) is None
    result = solve(long_pair(stations={"L": {"can_turn": False}, "K": {"can_turn": True}}))
    assert (result.objective, times(result, "up")) == (50 * 36, ["07:50-08:00", "x", "x"])


def test_two_blockades_are_solved_together(solve):
    # Up is held two minutes at K. That is enough for the second blockade, which alone would cost 1 × 4.
    trains = [train("up", "KLM", "08:00", "08:10", "08:10", "08:20")]
    both = [blockade("KL", "07:50", "08:02"), blockade("LM", "08:05", "08:11")]
    assert solve(line("KLM", trains, both)).objective == 8
    assert solve(line("KLM", trains, both[1:])).objective == 2


def test_a_named_track_is_closed(solve):
    result = solve(crossing_pair(blockades=[blockade("KL", "07:30", "09:00", closed_tracks=[2])]))
    assert (result.objective, legs(result, "down")[0].track, result.summary.wrong_line) == (6, 1, ["down"])


def test_a_closed_platform_makes_trains_take_turns(solve):
    # Both were to be at L from 08:10 to 08:11. One now arrives at 08:13: three late, at three events.
    trains = [
        train("up", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("down", "MLK", "08:00", "08:10", "08:11", "08:20"),
    ]
    closed = {"station": "L", "tracks": 1, "start": "07:30", "end": "09:00"}
    result = solve(line("KLM", trains, [closed]))
    assert result.objective == 9
    assert {legs(result, name)[0].to_platform for name in ("up", "down")} == {2}


def test_a_closed_station_is_not_entered(solve):
    # Up waits in the section until 08:13, and is three late at the five events that are left.
    trains = [train("up", "KLMN", "08:00", "08:10", "08:11", "08:19", "08:20", "08:30")]
    assert solve(line("KLMN", trains, [{"station": "L", "start": "07:30", "end": "08:13"}])).objective == 15
    # Once it has set off towards the station, it may run on through.
    assert solve(line("KLMN", trains, [{"station": "L", "start": "08:05", "end": "08:13"}])).objective == 0


@pytest.mark.parametrize(("end", "objective"), [("08:30", 4 + 4), ("08:05", 4), ("08:01", 2)])
def test_a_speed_restriction_is_run_through_or_waited_out(solve, end, objective):
    slow = {"from": "K", "to": "L", "start": "07:30", "end": end, "extra_minutes": 4}
    assert solve(crossing_pair(speed_restrictions=[slow])).objective == objective


def test_before_a_planned_closure_trains_are_clear_in_time(solve):
    # Up would still be in the section at 08:02, so it waits until 08:04. Without notice it just runs on.
    closure = [blockade("KL", "08:02", "08:04")]
    assert solve(crossing_pair(blockades=closure, now="07:00")).objective == 8
    assert solve(crossing_pair(blockades=closure)).objective == 0


def test_one_way_tracks_allow_no_wrong_line_running(solve):
    one_way = {"KL": {"directions": ["forward", "backward"]}}
    assert solve(crossing_pair(blockades=ONE_TRACK, sections=one_way)).objective == 50 * 20


def test_headways_and_turn_times_of_a_place(solve):
    assert solve(crossing_pair(blockades=ONE_TRACK, sections={"KL": {"headway_opposite": 2}})).objective == 10
    assert solve(turning_pair(blockades=CUT_IN_TWO, stations={"L": {"turn_direct": 13}})).objective == 800 + 6


def test_with_no_headway_a_passing_train_still_needs_a_free_track(solve):
    # One of L's tracks is closed, and the stopper holds the other until 08:12.
    trains = [
        train("stopper", "KLM", "08:00", "08:08", "08:12", "08:20"),
        train("express", "MLK", "08:00", "08:11", "08:11", "08:20"),
    ]
    request = line("KLM", trains, QUIET, stations={"L": {"tracks": 1}}, rules={"headway_station": 0})
    assert solve(request).objective == 3


def test_a_late_train_catches_up(solve):
    # Four late away, it gains two on the run, one at L, and the last on the next run: 4 + 2 + 1 + 0.
    up = train("up", "KLM", "08:00", "08:10", "08:12", "08:22")
    up["stops"][1] |= {"min_run": 8, "min_dwell": 1}
    up["stops"][2] |= {"min_run": 8}
    result = solve(line("KLM", [up], [blockade("KL", "07:30", "08:04")]))
    assert (result.objective, times(result, "up")) == (7, ["08:04-08:12", "08:13-08:22"])


def test_a_heavy_train_goes_first_if_the_other_may_wait_long_enough(solve):
    # Down would cost 6 × 100. Up waits until 08:17 instead, as its own limit allows: 17 × 2.
    request = with_trains(
        crossing_pair(blockades=ONE_TRACK), down={"delay_weight": 100}, up={"max_delay": 20}
    )
    assert solve(request).objective == 34


def test_weights_and_limits_of_one_event(solve):
    request = crossing_pair(blockades=ONE_TRACK)
    arrival = request["timetable"]["trains"][1]["stops"][1]
    arrival["delay_weight"] = 10
    assert solve(request).objective == 3 + 30
    arrival["max_delay"] = 2
    assert solve(with_trains(request, up={"cancel_weight": 1})).objective == 10 + 500


def test_a_unit_turns_only_onto_a_train_of_its_type(solve):
    request = turning_pair(blockades=CUT_IN_TWO, stations={"N": {"typed_units": {"diesel": 1}}})
    assert solve(with_trains(request, down={"unit_type": "diesel"})) is None
    request["network"]["stations"][0]["typed_units"] = {"diesel": 1}
    assert solve(with_trains(request, up={"unit_type": "diesel"})).objective == 800


@pytest.mark.parametrize(("swap_weight", "objective", "unit"), [(5, 8 + 5, "L-1"), (7, 8 + 6, "K-1")])
def test_a_train_waits_for_its_planned_unit_if_that_costs_less(solve, swap_weight, objective, unit):
    # Out arrives four late, at 08:14. Back leaves with its unit at 08:19, or on time with another.
    trains = [
        train("out", "KL", "08:00", "08:10", block="b"),
        train("back", "LK", "08:16", "08:26", block="b"),
    ]
    result = solve(line("KL", trains, [blockade("KL", "07:30", "08:04")], rules={"swap_weight": swap_weight}))
    assert (result.objective, legs(result, "back")[0].unit) == (objective, unit)


def test_trains_are_diverted_round_a_blockade(solve):
    # By X takes two minutes more, at the three events from M on, and costs 20 a train.
    request = turning_pair(blockades=CUT_IN_TWO)
    request["network"]["stations"].append({"id": "X"})
    request["network"]["sections"] += [{"from": "L", "to": "X"}, {"from": "X", "to": "M"}]
    request["network"]["diversions"] = [{"stations": ["L", "X", "M"], "minutes": [4, 6], "cost": 20}]
    result = solve(request)
    assert result.objective == 2 * (20 + 6)
    assert times(result, "up") == ["08:00-08:10", "x", "08:11-08:15", "08:15-08:21", "08:22-08:32"]
    assert [leg.diverted for leg in legs(result, "down")] == [False, False, True, True, False]
    assert result.summary.diverted == ["up", "down"]


@pytest.mark.parametrize(("balance_weight", "cancelled"), [(0, ["up"]), (400, ["up"]), (600, ["up", "down"])])
def test_cancellations_are_balanced_between_the_directions(solve, balance_weight, cancelled):
    # A spare unit at L lets up alone be cancelled, for 500. Cancelling down as well costs 550 more.
    trains = [train("up", "KL", "08:00", "08:10"), train("down", "LK", "08:01", "08:12")]
    state = {"spare_units": [{"station": "L"}]}
    request = line("KL", trains, ONE_TRACK, rules={"balance_weight": balance_weight}, state=state)
    assert solve(request).summary.cancelled == cancelled


def test_a_metro_runs_on_ninety_second_headways(solve):
    # The first leaves a minute late, and the second 90 seconds behind it, which is 30 seconds late.
    trains = [train("1", "KL", "08:00:00", "08:02:30"), train("2", "KL", "08:02:00", "08:04:30")]
    rules = {"headway_same": 1.5, "headway_station": 0.5}
    closed = [blockade("KL", "07:30", "08:01")]
    result = solve(line("KL", trains, closed, sections={"KL": {"tracks": 1}}, rules=rules))
    assert (result.objective, times(result, "2")) == (2 + 1, ["08:02:30-08:05"])


@pytest.mark.parametrize(
    ("leaves", "cost", "runs"), [("50", 2, "08:02:50-08:05:20"), ("49", 4, "08:03:49-08:06:20")]
)
def test_odd_seconds_are_kept_and_headways_hold_to_the_second(solve, leaves, cost, runs):
    # The first leaves a minute late, at 08:01:20, so the second may follow from 08:02:50.
    trains = [
        train("past", "KL", "07:00:07", "07:02:41"),
        train("1", "KL", "08:00:20", "08:02:50"),
        train("2", "KL", f"08:02:{leaves}", "08:05:20"),
    ]
    closed, rules = [blockade("KL", "07:30", "08:01")], {"headway_same": 1.5, "headway_station": 0.5}
    result = solve(line("KL", trains, closed, {"K": {"units": 3}}, {"KL": {"tracks": 1}}, rules))
    assert result.objective == cost
    assert [times(result, name) for name in ("past", "1", "2")] == [
        ["07:00:07-07:02:41"], ["08:01:20-08:03:50"], [runs],
    ]  # fmt: skip


def test_a_stand_by_plan_lets_a_delay_die_out_in_less_than_whole_minutes():
    # Trains 110 s apart have 20 s to spare. The first waits 70 s, so the fifth is on time again.
    starts = [Clock(8 * 3600 + 50 + 110 * number) for number in range(6)]
    trains = [train(str(start), "KL", str(start), str(Clock(start + 120))) for start in starts]
    rules = {"headway_same": 1.5, "headway_station": 0.5, "max_delay": 0, "relax": True}
    request = line(
        "KL", trains, [blockade("KL", "07:30", "08:02")], {"K": {"units": 6}}, {"KL": {"tracks": 1}}, rules
    )
    plan = waiting_plan(request)
    assert [legs(plan, str(start))[0].departure - start for start in starts] == [70, 50, 30, 10, 0, 0]


def test_a_train_cancelled_on_its_diversion_ends_at_the_next_station(solve):
    request = turning_pair(blockades=CUT_IN_TWO)
    request["network"]["stations"].append({"id": "X", "yard": True})
    request["network"]["sections"] += [{"from": "L", "to": "X"}, {"from": "X", "to": "M"}]
    request["network"]["diversions"] = [{"stations": ["L", "X", "M"], "minutes": [4, 6], "cost": 20}]
    request["in_force"] = solve(request).model_dump(mode="json")["trains"]
    request |= {"now": "08:13", "pins": [{"train": "up", "action": "cancel"}]}
    request["state"] = {"spare_units": [{"station": "X"}, {"station": "N"}]}
    assert times(solve(request), "up") == ["08:00-08:10", "x", "08:11-08:15", "x", "x"]


def test_pins(solve):
    cheap = {"cancel_weight": 0.1}
    assert solve(crossing_pair(blockades=ONE_TRACK, rules=cheap)).objective == 2
    run, cancel = ([{"train": "up", "action": action}] for action in ("run", "cancel"))
    assert solve(crossing_pair(blockades=ONE_TRACK, rules=cheap, pins=run)).objective == 6
    assert solve(crossing_pair(blockades=ONE_TRACK, pins=cancel)).objective == 1000
    # A wait may pass `max_delay`. Down is then clear before up leaves.
    result = solve(
        crossing_pair(blockades=ONE_TRACK, pins=[{"train": "up", "action": "wait", "until": "08:20"}])
    )
    assert result.objective == 40
    assert "the dispatcher holds it at K" in result.summary.changes[0].reason
