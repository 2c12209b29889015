"""What has happened is fact, and the timetable's own faults are warnings."""

import pytest
from pydantic import ValidationError

from engine.rescheduling.admission import admit
from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.report.warnings import list_warnings
from schemas.request import Request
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
from workers.race import race

SINGLE = {"KL": {"tracks": 1}}
ONE_TRACK = [blockade("KL", "07:30", "09:00", tracks=1)]


def warnings(request):
    found = list_warnings(Inherited(read_day(Request.model_validate(request))))
    return [(notice.kind, notice.place, notice.trains) for notice in found]


def followers(**more):
    trains = [train("1", "KL", "08:00", "08:10"), train("2", "KL", "08:05", "08:15")]
    return line("KL", trains, sections=SINGLE, **more)


def test_a_delay_alone_is_an_incident_and_may_pass_the_limit(solve):
    # Train 1 is in the section and arrives seven late. Train 2 cannot pass it, and arrives at 08:19.
    result = solve(followers(now="08:06", state={"delays": [{"train": "1", "station": "L", "minutes": 7}]}))
    assert (result.objective, times(result, "2")) == (7 + 4, ["08:05-08:19"])


def test_a_headway_that_was_broken_stays_broken_but_the_next_is_kept(solve):
    request = followers(
        now="08:06", state={"actuals": [{"train": "1", "station": "K", "departure": "08:04"}]}
    )
    result = solve(request)
    assert (times(result, "1"), times(result, "2")) == (["08:04-08:14"], ["08:05-08:16"])
    assert warnings(request) == [("past_conflict", "K–L", ["1", "2"])]


def test_an_early_departure_is_a_fact_and_costs_nothing(solve):
    result = solve(
        followers(now="08:03", state={"actuals": [{"train": "1", "station": "K", "departure": "07:58"}]})
    )
    assert (result.objective, times(result, "1")) == (0, ["07:58-08:10"])


def test_a_known_track_replaces_the_worst_case(solve):
    state = {"tracks": [{"train": "up", "from": "K", "to": "L", "track": 1}]}
    assert (
        solve(crossing_pair(blockades=[blockade("KL", "08:05", "09:00", tracks=1)], state=state)).objective
        == 0
    )


def test_no_train_is_taken_to_have_crossed_a_total_blockade(solve):
    result = solve(crossing_pair(blockades=[blockade("KL", "07:30", "08:04")], now="08:02"))
    assert times(result, "up") == ["08:04-08:14"]


def test_a_reported_cancellation_is_balanced_or_covered_by_a_spare_unit(solve):
    assert solve(crossing_pair(now="07:00", state={"cancelled": ["up"]})).objective == 1000
    spare = {"cancelled": ["up"], "spare_units": [{"station": "L"}]}
    assert solve(crossing_pair(now="07:00", state=spare)).objective == 500


def test_a_failed_unit_does_not_move(solve):
    # Both of L's units have failed, so down waits for up's: 08:10 and five minutes to turn.
    state = {"failed_units": [{"station": "L", "count": 2}]}
    result = solve(crossing_pair(now="07:00", state=state, rules={"max_delay": 10}))
    assert (result.objective, legs(result, "down")[0].unit) == (16, "K-1")


def test_too_many_trains_at_a_station_may_stay_while_nothing_else_enters(solve):
    trains = [
        train(name, "KLM", f"08:0{start}", f"08:1{start}", f"08:1{start}", f"08:2{start}")
        for name, start in (("1", 0), ("2", 4), ("3", 8))
    ]
    held = [
        {"train": name, "station": "L", "minutes": minutes, "event": "departure"}
        for name, minutes in (("1", 8), ("2", 2))
    ]
    request = line(
        "KLM", trains, stations={"K": {"units": 3}, "L": {"tracks": 1}}, now="08:15", state={"delays": held}
    )
    # Train 1 leaves at 08:18, so train 3 enters at 08:20.
    assert times(solve(request), "3")[0] == "08:08-08:20"
    assert warnings(request) == [("past_conflict", "L", [])]


def test_a_conflict_far_from_the_incident_is_a_warning_and_a_near_one_is_solved(solve):
    far = crossing_pair(blockades=[blockade("KL", "10:00", "11:00")], sections=SINGLE)
    assert solve(far).objective == 0
    assert warnings(far) == [("timetable_conflict", "K–L", ["up", "down"])]
    assert solve(crossing_pair(blockades=[blockade("KL", "07:00", "07:10")], sections=SINGLE)).objective == 6


def test_units_that_the_past_must_have_had_are_assumed(solve):
    request = crossing_pair(blockades=[blockade("KL", "10:00", "11:00")], stations={"K": {"units": 0}})
    assert not solve(request).rolling_stock.feasible
    assert warnings(request) == [("units_assumed", "K", [])]


def test_a_revision_keeps_the_past_and_charges_for_changes(solve):
    first = solve(turning_pair(blockades=[blockade("LM", "08:05", "09:00")]))
    in_force = [plan.model_dump(mode="json") for plan in first.trains]
    # The line reopens, but by 08:17 neither train could still cross within its delay limit.
    late = solve(turning_pair(blockades=[blockade("LM", "08:05", "08:17")], now="08:17", in_force=in_force))
    assert late.trains == first.trains
    # At 08:08 they can still run through, which restores 16 running minutes.
    early = solve(turning_pair(blockades=[blockade("LM", "08:05", "08:08")], now="08:08", in_force=in_force))
    assert (early.objective, early.summary.cost.changes) == (16, 16)
    stubborn = turning_pair(
        blockades=[blockade("LM", "08:05", "08:12")],
        now="08:08",
        in_force=in_force,
        rules={"change_weight": 60},
    )
    assert solve(stubborn).trains == first.trains


def test_a_train_sent_towards_a_closed_station_has_left_even_if_the_closure_is_prolonged(solve):
    def closed_until(end, **more):
        up = train("up", "KLM", "08:00", "08:10", "08:11", "08:19")
        return line("KLM", [up], [{"station": "L", "start": "07:30", "end": end}], **more)

    in_force = [plan.model_dump(mode="json") for plan in solve(closed_until("08:12")).trains]
    assert times(solve(closed_until("08:14", now="08:05", in_force=in_force)), "up")[0].startswith("08:00")


@pytest.mark.parametrize(
    ("more", "location"),
    [
        (
            {"state": {"failed_units": [{"station": "L", "count": 3}]}},
            ("state", "failed_units", 0, "station"),
        ),
        (
            {"state": {"tracks": [{"train": "up", "from": "K", "to": "L", "track": 1}]}},
            ("state", "tracks", 0),
        ),
    ],
)
def test_a_state_that_cannot_be_is_refused(more, location):
    with pytest.raises(ValidationError) as refusal:
        admit(Request.model_validate(crossing_pair(blockades=ONE_TRACK, **more)))
    assert refusal.value.errors()[0]["loc"] == location


def test_a_model_past_the_size_limit_is_refused():
    trains = [train(str(number), "KL", 480 + number % 900, 490 + number % 900) for number in range(1_000)]
    huge = line(
        "KL", trains, [blockade("KL", "07:00", "30:00", "31:00")], rules={"max_delay": 1400, "time_step": 5}
    )
    with pytest.raises(ValidationError, match="limit is 20,000,000"):
        admit(Request.model_validate(huge))
    huge["rules"]["max_delay"] = 30
    admit(Request.model_validate(huge))


def test_a_past_that_overfilled_a_station_with_no_headway_still_has_a_plan(solve):
    # In 2 was late, and ran in while the unit of in 1 stood on the only track for out 1.
    trains = [
        train("in 1", "KL", "06:40", "06:50"),
        train("in 2", "KL", "06:42", "06:52"),
        train("out 1", "LK", "06:58", "07:08"),
        train("out 2", "LK", "07:02", "07:12"),
    ]
    state = {"delays": [{"train": "in 2", "station": "L", "minutes": 4}]}
    stations, rules = {"L": {"tracks": 1, "units": 0}}, {"headway_station": 0}
    assert solve(line("KL", trains, ONE_TRACK, stations, rules=rules, state=state)).objective == 4


def test_a_train_that_never_ran_before_the_blockade_does_not_meet_it(solve):
    early = [train("early", "KL", "06:00", "06:10")]
    state = {"cancelled": ["early"], "spare_units": [{"station": "L"}]}
    assert solve(line("KL", early, ONE_TRACK, rules={"balance_weight": 7}, state=state)).objective == 500


def test_a_unit_that_is_now_needed_does_not_move_a_past_train_to_another_platform(solve):
    trains = [
        train("past", "MLK", "07:00", "07:10", "07:11", "07:20"),
        train("up", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("down", "MLK", "08:20", "08:30", "08:31", "08:40"),
    ]
    request = line("KLM", trains, stations={"L": {"units": 1}}, now="07:30")
    first = solve(request)
    request |= {
        "in_force": first.model_dump(mode="json")["trains"],
        "blockades": [blockade("LM", "07:30", "09:00")],
    }
    request["rules"]["turn_direct"] = 30
    assert legs(solve(request), "past") == legs(first, "past")


def test_a_past_that_overfilled_a_station_beside_an_idle_unit_still_has_a_plan(solve):
    # The first unit never left L, so three stood on its two tracks until out took one.
    trains = [
        train("never", "LK", "06:00", "06:10"),
        train("in 1", "KL", "06:40", "06:50"),
        train("in 2", "KL", "06:50", "07:00"),
        train("out", "LK", "07:40", "07:50"),
    ]
    stations = {"L": {"yard": False, "units": 1}}
    state = {"cancelled": ["never"], "spare_units": [{"station": "K"}]}
    assert solve(line("KL", trains, ONE_TRACK, stations, state=state)).objective == 500


def shuttle(late, state=None, **more):
    """One unit, with a minute to spare at each turn, reaches L's only track `late` minutes late."""
    trains = [
        train("out", "KL", "08:00", "08:10"),
        train("back", "LK", "08:16", "08:26"),
        train("again", "KL", "08:32", "08:42"),
        train("home", "LK", "08:48", "08:58"),
    ]
    stations = {"K": {"units": 1}, "L": {"yard": False, "tracks": 1, "units": 0}}
    delays = [{"train": "out", "station": "L", "minutes": late}] if late else []
    return line("KL", trains, stations=stations, state={"delays": delays, **(state or {})}, **more)


@pytest.mark.parametrize(
    ("now", "waited"),
    [("08:12", []), ("08:17", ["back"]), ("08:22", ["back"]), ("08:33", ["back", "again"])],
)
def test_a_late_unit_delays_its_next_trains_whenever_it_is_reported(solve, now, waited):
    request = shuttle(4, now=now)
    result = solve(request)
    assert [times(result, name) for name in ("back", "again", "home")] == [
        ["08:19-08:29"],
        ["08:34-08:44"],
        ["08:49-08:59"],
    ]
    assert (result.objective, result.rolling_stock.feasible) == (4 + 2 * (3 + 2 + 1), True)
    assert [(kind, *trains) for kind, _, trains in warnings(request)] == [
        ("waited_for_unit", name) for name in waited
    ]


def test_a_wait_for_a_unit_is_explained():
    result = race(Request.model_validate(shuttle(4, now="08:22")))
    assert result.warnings[0].message.startswith(
        "Train back had no unit at L at 08:16, so it is taken to have left at 08:19."
    )
    assert "Train back is up to 3 min late because its unit was late at L." in result.model_dump_json()


@pytest.mark.parametrize(
    "report",
    [
        {"actuals": [{"train": "back", "station": "L", "departure": "08:16"}]},
        {"tracks": [{"train": "back", "from": "L", "to": "K", "track": 2}]},
    ],
)
def test_a_train_reported_to_have_left_without_its_unit_is_believed(report):
    assert ("units_assumed", "L", []) in warnings(shuttle(4, report, now="08:22"))


def test_no_train_waits_for_a_late_unit_where_a_spare_one_stands():
    found = warnings(shuttle(4, {"spare_units": [{"station": "L"}]}, now="08:22"))
    assert not {"waited_for_unit", "units_assumed"} & {kind for kind, *_ in found}


def test_a_train_whose_unit_is_behind_a_blockade_has_not_left(solve):
    result = solve(shuttle(0, blockades=[blockade("KL", "07:55", "08:30")], now="08:17"))
    assert (times(result, "out"), times(result, "back")) == (["x"], ["x"])
    assert (result.objective, result.rolling_stock.feasible) == (2 * 10 * 50, True)


def test_a_late_unit_holds_a_train_that_the_plan_in_force_had_sent_off(solve):
    in_force = solve(shuttle(0, now="08:05")).model_dump(mode="json")["trains"]
    result = solve(shuttle(4, now="08:18", in_force=in_force))
    assert (times(result, "back"), legs(result, "back")[0].unit) == (["08:19-08:29"], "K-1")


def test_a_past_call_is_not_squeezed_in_beside_units_that_came_later(solve):
    # Up may be cut at L, so its call there is modelled. It left before in took L's only track for good.
    trains = [train("up", "KLM", "07:00", "07:10", "07:11", "07:20"), train("in", "KL", "07:20", "07:30")]
    closed = {"station": "M", "start": "07:55", "end": "08:30"}
    state = {"delays": [{"train": "up", "station": "M", "minutes": 45}]}
    assert solve(line("KLM", trains, [closed], {"L": {"tracks": 1}}, state=state)).objective == 45


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        (train("last", "KL", "08:20", "08:30"), "08:20-08:52"),
        (train("last", "LK", "08:20", "08:30"), "08:50-09:00"),
    ],
)
def test_first_come_waits_for_a_train_that_was_overtaken_in_the_past(last, expected):
    request = followers(now="08:18", state={"delays": [{"train": "1", "station": "L", "minutes": 40}]})
    request["timetable"]["trains"].append(last)
    request["network"]["stations"][0]["units"] = 3
    request["rules"]["relax"] = True
    assert times(waiting_plan(request), "last") == [expected]


def test_a_block_whose_unit_has_left_on_another_train_is_swapped(solve):
    trains = [
        train("in 1", "KL", "06:00", "06:10", block="a"),
        train("out 1", "LK", "06:20", "06:30"),
        train("in 2", "KL", "07:30", "07:40"),
        train("out 2", "LK", "08:00", "08:10", block="a"),
    ]
    stations = {"L": {"yard": False, "units": 0}}
    assert solve(line("KL", trains, ONE_TRACK, stations, rules={"swap_weight": 7})).objective == 7


def test_first_come_keeps_a_pinned_train_however_late_its_unit():
    request = shuttle(80, now="08:05", pins=[{"train": "back", "action": "run"}], rules={"relax": True})
    assert times(waiting_plan(request), "back") == ["09:35-09:45"]
