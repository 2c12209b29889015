"""Crossovers, long closures, breakdowns and the `turn` and `first` pins, in cases to work out on paper."""

from copy import deepcopy

import pytest
from pydantic import ValidationError

from engine.rescheduling.admission import admit
from engine.rescheduling.report.warnings import list_warnings
from engine.rescheduling.verifier import verify
from schemas.request import Request
from tests.railways import blockade, legs, line, replay_of, times, train, turning_pair
from workers.race import race

NO_CROSSOVER = {"crossover": False}
PATIENT = {"max_delay": 60}
A_WHILE = {"max_delay": 22}
"""Enough for one train to clear the line, and a third of the model."""


def tracks(result, name):
    return [leg.track for leg in legs(result, name)]


def warnings(request, kind):
    return [notice for notice in list_warnings(replay_of(request).inherited) if notice.kind == kind]


def broken(unit="withdrawn", train="up", at="08:10", until="08:40", **place):
    return {"breakdowns": [{"train": train, "at": at, "until": until, "unit": unit, **place}]}


def there_and_back(**more):
    """One unit works out and back, and K has no other."""
    trains = [
        train("out", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("back", "MLK", "08:30", "08:40", "08:41", "08:50"),
    ]
    stations = {"K": {"units": 1}, "M": {"units": 0}}
    for name, fields in more.pop("stations", {}).items():
        stations[name] = stations.get(name, {}) | fields
    return line("KLM", trains, stations=stations, **more)


def test_with_crossovers_one_closed_track_costs_nothing(solve):
    result = solve(turning_pair(blockades=[blockade("KL", "07:55", "09:00", tracks=1)]))
    assert (result.objective, tracks(result, "up")) == (0, [2, 1, 1])


def test_single_line_working_runs_from_crossover_to_crossover(solve):
    """Up is on down's line as far as M, where it arrives at 08:19. Down is 8 late at four events."""
    closed = [blockade("KL", "07:55", "09:00", tracks=1)]
    result = solve(turning_pair(blockades=closed, stations={"L": NO_CROSSOVER}, rules=A_WHILE))
    assert (result.objective, tracks(result, "up")) == (32, [2, 2, 1])
    assert times(result, "down") == ["08:00-08:10", "08:19-08:27", "08:28-08:38"]


def test_trains_on_one_line_do_not_meet_at_a_station_without_a_crossover(solve):
    """Both are due at L at 08:10, on the one open line. One waits at its origin for the whole 21 minutes."""
    trains = [
        train(name, route, "08:00", "08:10", "08:11", "08:21") for name, route in (("a", "KLM"), ("b", "MLK"))
    ]
    request = line("KLM", trains, [blockade("KM", "07:55", "09:00", tracks=1)], rules=A_WHILE)
    assert solve(request).objective == 0
    request["network"]["stations"][1] |= NO_CROSSOVER
    assert solve(request).objective == 4 * 21


def test_a_line_runs_on_through_a_section_that_is_listed_the_other_way_round(solve):
    request = turning_pair(
        blockades=[blockade("KL", "07:55", "09:00", tracks=1)], stations={"L": NO_CROSSOVER}, rules=A_WHILE
    )
    request["network"]["sections"][1] |= {"from": "M", "to": "L"}
    result = solve(request)
    assert (result.objective, tracks(result, "up")[:2]) == (32, [2, 1])


def test_a_train_past_the_last_crossover_waits_on_its_line(solve):
    """Up has left K on track 1 when that closes beyond L, and leaves L 19 minutes late."""
    closed = [blockade("LM", "08:05", "08:30", tracks=1)]
    result = solve(turning_pair(blockades=closed, stations={"L": NO_CROSSOVER}, rules=PATIENT))
    assert (result.objective, tracks(result, "up")[:2]) == (4 * 19, [1, 1])


def test_trains_turn_at_the_crossovers_beyond_a_closure(solve):
    """Only L–M is closed, but M has no crossover. Both trains lose L–N: 36 minutes at 50."""
    trains = [
        train(name, route, "08:00", "08:10", "08:11", "08:20", "08:20", "08:29", "08:30", "08:40")
        for name, route in (("up", "KLMNO"), ("down", "ONMLK"))
    ]
    result = solve(line("KLMNO", trains, [blockade("LM", "08:05", "09:00")], {"M": NO_CROSSOVER}))
    assert (result.objective, times(result, "up")) == (1800, ["08:00-08:10", "x", "x", "08:30-08:40"])


def test_a_timetable_that_needs_a_crossover_is_warned_of_and_still_solved(solve):
    """Fast overtakes slow, so they take both lines, and the train the other way has none."""
    trains = [
        train("slow", "KLM", "06:00", "06:10", "06:25", "06:35"),
        train("fast", "KLM", "06:05", "06:15", "06:15", "06:25"),
        train("other", "MLK", "06:02", "06:12", "06:20", "06:30"),
    ]
    stations = {"L": {**NO_CROSSOVER, "tracks": 2}, "K": {"units": 3}}
    request = line("KLM", trains, [blockade("KL", "09:00", "09:30")], stations)
    assert warnings(request, "timetable_conflict")
    assert solve(request).objective == 0


def long_line(start, **more):
    trains = [
        train(name, route, "08:00", "08:10", "08:11", "08:20", "08:21", "08:30", "08:31", "08:41")
        for name, route in (("up", "KLMNO"), ("down", "ONMLK"))
    ]
    return line("KLMNO", trains, [blockade("LN", start, "09:00")], **more)


def test_trains_turn_at_the_ends_of_a_long_closure(solve):
    result = solve(long_line("08:05"))
    assert (result.objective, times(result, "up")) == (1800, ["08:00-08:10", "x", "x", "08:31-08:41"])


def test_a_train_is_not_sent_into_a_long_closure_that_would_catch_it(solve):
    """Each could clear its first section by 08:20, but would get no further. They turn outside."""
    result = solve(long_line("08:20", now="08:05"))
    assert (result.objective, times(result, "down")) == (1800, ["08:00-08:10", "x", "x", "08:31-08:41"])


def test_trains_caught_inside_wait_at_a_platform_and_are_named(solve):
    request = long_line("08:15", rules=PATIENT)
    assert times(solve(request), "up")[1:3] == ["08:11-08:20", "09:00-09:09"]
    named = [(notice.trains, notice.place) for notice in warnings(request, "trapped")]
    assert named == [(["up"], "M"), (["down"], "M")]
    assert not warnings(long_line("08:05"), "trapped")


def test_balance_counts_a_train_once_over_a_long_closure(solve):
    request = long_line("07:55", rules={"balance_weight": 7}, state={"spare_units": [{"station": "O"}]})
    request["timetable"]["trains"].pop()
    assert solve(request).summary.cost.imbalance == 7


def test_a_train_that_recovers_goes_on_and_its_next_working_waits(solve):
    """It leaves L 14 minutes late and reaches M at 08:34. Back leaves 5 minutes later, 9 late."""
    state = broken("recovers", "out", until="08:25", station="L")
    assert solve(there_and_back(state=state, rules=PATIENT)).objective == 2 * 14 + 4 * 9


def test_a_withdrawn_unit_works_nothing_more(solve):
    """Out loses its last 9 minutes. Back has no unit and loses 19, unless M has a spare."""
    state = broken(train="out", station="L")
    assert solve(there_and_back(state=state)).objective == 50 * (9 + 19)
    result = solve(there_and_back(state={**state, "spare_units": [{"station": "M"}]}))
    assert (result.objective, legs(result, "back")[0].unit) == (50 * 9, "M-1")


def test_a_broken_train_holds_its_platform_until_it_is_cleared(solve):
    """L's one track is free at 08:45 and the headway, so back arrives there 7 minutes late."""
    state = {**broken(train="out", station="L", until="08:45"), "spare_units": [{"station": "M"}]}
    result = solve(there_and_back(state=state, stations={"L": {"tracks": 1}}, rules=PATIENT))
    assert result.objective == 50 * 9 + 3 * 7


def test_a_breakdown_on_single_track_closes_it(solve):
    """Up reaches L at 08:40, 30 late, as are its 4 later events. Down leaves L then, 20 late."""
    state = broken("recovers", at="08:05", **{"from": "K", "to": "L"})
    result = solve(turning_pair(state=state, sections={"KL": {"tracks": 1}}, rules=PATIENT))
    assert result.objective == 5 * 30 + 2 * 20


def test_a_train_that_has_followed_it_onto_the_line_is_caught_and_named(solve):
    trains = [train("up", "KL", "08:00", "08:10"), train("next", "KL", "08:03", "08:13")]
    request = line("KL", trains, state=broken("recovers", at="08:05", **{"from": "K", "to": "L"}))
    assert times(solve(request), "next") == ["08:03-08:42"]
    assert [notice.trains for notice in warnings(request, "trapped")] == [["next"]]


def test_a_unit_that_fails_at_its_terminus_turns_once_it_has_recovered(solve):
    state = broken("recovers", "out", at="08:20", until="08:35", station="M")
    assert times(solve(there_and_back(state=state, rules=PATIENT)), "back")[0] == "08:40-08:50"


def test_a_unit_that_fails_at_its_origin_is_gone_for_the_day(solve):
    result = solve(there_and_back(state=broken(train="out", at="07:58", station="K")))
    assert times(result, "out") + times(result, "back") == ["x"] * 4


def test_another_train_starts_with_the_unit_that_a_pin_turns(solve):
    """Out ends at L, and back starts there with its unit: 9 and 10 minutes are lost."""
    result = solve(there_and_back(pins=[{"train": "out", "action": "turn", "station": "L"}]))
    assert (result.objective, times(result, "back")) == (50 * 19, ["x", "08:41-08:50"])


def test_a_cancelled_train_s_unit_is_not_left_on_the_running_line(solve):
    result = solve(there_and_back(pins=[{"train": "out", "action": "cancel"}], now="08:05"))
    assert (times(result, "back"), legs(result, "back")[1].unit) == (["x", "08:41-08:50"], "K-1")


def splitting(**more):
    """Main reaches L at 08:10, where its rear portion leaves for M at 08:14."""
    portion = train("portion", "LM", "08:14", "08:24")
    portion["stops"][0]["waits_for"] = ["main"]
    trains = [train("main", "KL", "08:00", "08:10"), portion]
    return line("KLM", trains, stations={"L": {"yard": True, "units": 1}}, rules=PATIENT, **more)


def test_a_portion_waits_for_the_train_that_the_plan_holds(solve):
    """Both are 10 minutes late at two events."""
    request = splitting(blockades=[blockade("KL", "07:55", "08:10")])
    result = solve(request)
    assert (result.objective, times(result, "portion")) == (40, ["08:24-08:34"])
    cause = next(c for c in result.summary.changes if c.train == "portion").reasons[0].cause
    assert (cause.code, cause.train) == ("awaits_unit", "main")

    uncoupled = deepcopy(request)
    del uncoupled["timetable"]["trains"][1]["stops"][0]["waits_for"]
    assert "portion" in {v.rule for v in verify(Request.model_validate(request), solve(uncoupled))}


def test_a_portion_is_not_taken_to_have_left_without_its_late_train(solve):
    late = {"delays": [{"train": "main", "station": "L", "minutes": 20}]}
    assert solve(splitting(state=late, now="08:05")).warnings == []
    assert times(solve(splitting(state=late, now="08:16")), "portion") == ["08:34-08:44"]
    late["actuals"] = [{"train": "portion", "station": "L", "departure": "08:14"}]
    assert times(solve(splitting(state=late, now="08:16")), "portion") == ["08:14-08:24"]


def test_a_train_pinned_first_goes_first(solve):
    """Slow follows at 08:04 on the other track, 4 minutes late at both ends."""
    trains = [train("slow", "KL", "08:00", "08:10"), train("fast", "KL", "08:03", "08:09")]
    pins = [{"train": "fast", "action": "first", "station": "K", "before": "slow"}]
    result = solve(line("KL", trains, stations={"K": {"tracks": 3}}, pins=pins, now="07:55"))
    assert (result.objective, times(result, "slow")) == (8, ["08:04-08:14"])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"state": broken(train="back", station="L")}, "it does not leave 'M' until 08:30"),
        ({"state": broken(train="back", station="M")}, "no unit for it has reached 'M'"),
        (
            {
                "state": {
                    **broken(train="out", at="08:15", station="L"),
                    "actuals": [{"train": "out", "station": "L", "departure": "08:12"}],
                }
            },
            "it is reported beyond, at 'L' at 08:12",
        ),
        (
            {"state": broken(train="out", station="L"), "pins": [{"train": "out", "action": "run"}]},
            "its unit is withdrawn",
        ),
        (
            {"pins": [{"train": "back", "action": "first", "station": "L", "before": "out"}], "now": "08:05"},
            "'out' entered the section at 08:00",
        ),
    ],
)
def test_what_cannot_have_happened_is_refused_with_its_cause(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        admit(Request.model_validate(there_and_back(**fields)))


def test_a_working_whose_inbound_train_was_cancelled_has_not_left(solve):
    request = there_and_back(state={"cancelled": ["out"]}, now="08:35")
    assert times(solve(request), "back") == ["x", "x"]
    assert not warnings(request, "units_assumed")


def test_a_train_barred_by_a_closure_that_is_over_has_gone_on():
    day = replay_of(there_and_back(blockades=[blockade("LM", "08:05", "08:14")], now="08:20")).day
    assert (day.happened[2], str(day.grid.clock(day.floor[2]))) == (True, "08:14")


def test_legs_that_have_run_stand_when_their_train_is_reported_cancelled(solve):
    in_force = [plan.model_dump() for plan in solve(there_and_back(now="07:00")).trains]
    request = there_and_back(state={"cancelled": ["back"]}, now="08:35", in_force=in_force)
    day = replay_of(request).day
    assert (day.happened[4], day.dropped) == (True, {3})
    assert [notice.trains for notice in warnings(request, "cancelled_after_running")] == [["back"]]


def test_empty_runs_lead_from_spare_units_and_from_the_closure_to_where_units_are_wanted():
    request = long_line("08:05", rules={"empty_runs": True}, state={"spare_units": [{"station": "O"}]})
    day = replay_of(request).day
    routes = {
        day.station_of[run.events[0]].id + day.station_of[run.events[-1]].id: run for run in day.empties
    }
    assert {"ON", "KL", "LK", "NO", "KO"} <= routes.keys()
    assert [str(day.grid.clock(day.planned[event])) for event in routes["ON"].events] == ["08:05", "08:15"]
    assert not replay_of(long_line("08:05")).day.empties


def with_diversion(**more):
    request = there_and_back(**more)
    request["network"]["stations"].append({"id": "X"})
    request["network"]["sections"] += [{"from": "L", "to": "X"}, {"from": "X", "to": "M"}]
    request["network"]["diversions"] = [{"stations": ["L", "X", "M"], "minutes": [5, 5]}]
    return request


def test_a_broken_train_does_not_leave_by_a_diversion_before_it_recovers(solve):
    closed, state = [blockade("LM", "08:05", "10:00")], broken("recovers", "out", station="L")
    result = solve(with_diversion(blockades=closed, state=state, rules=PATIENT))
    assert times(result, "out") == ["08:00-08:10", "x", "08:40-08:45", "08:45-08:50"]


def test_a_train_pinned_to_turn_does_not_run_on_by_a_diversion(solve):
    pins = [{"train": "out", "action": "turn", "station": "L"}]
    result = solve(with_diversion(blockades=[blockade("LM", "08:05", "10:00")], pins=pins))
    assert times(result, "out") == ["08:00-08:10", "x"]


def test_a_train_that_the_operator_ends_short_still_runs_that_far(solve):
    """Back starts at L with its unit. Cancelling both whole would be no cheaper, and is not allowed."""
    request = there_and_back(state={"skipped": [{"train": "out", "station": "M"}]}, now="07:50")
    assert times(solve(request), "out") + times(solve(request), "back") == [
        "08:00-08:10",
        "x",
        "x",
        "08:41-08:50",
    ]
    request["timetable"]["trains"].pop()
    assert solve(request) is None


def test_a_closure_that_ends_early_restores_trains_that_were_just_due_to_cross(solve):
    """Both have stood at the closure since 08:10, and go on at 08:13, two minutes late at four events."""
    turned = solve(turning_pair(blockades=[blockade("LM", "08:05", "09:00")]))
    in_force = [plan.model_dump() for plan in turned.trains]
    ended = turning_pair(blockades=[blockade("LM", "08:05", "08:13")], now="08:13", in_force=in_force)
    assert times(solve(ended), "up") == ["08:00-08:10", "08:13-08:21", "08:22-08:32"]
    assert times(solve({**ended, "now": "08:17"}), "up") == times(turned, "up")


@pytest.mark.parametrize(("inferred", "cancelled"), [([], ["back", "out"]), (["units"], [])])
def test_no_train_is_cancelled_to_balance_a_guessed_fleet(inferred, cancelled):
    """Back's unit is 15 minutes late. Where M is known to have no other, the rules cancel the pair."""
    state = {"delays": [{"train": "out", "station": "K", "minutes": 15}]}
    request = there_and_back(state=state, stations={"M": {"inferred": inferred}}, rules={"relax": True})
    result = race(Request.model_validate(request))
    assert sorted(result.summary.cancelled) == cancelled
    assert [notice.kind for notice in result.warnings] == ["guessed_fleet"] * len(inferred)
    assert [item.rule for item in result.relaxations] == ["max_delay"] * len(inferred)


def test_relaxations_and_warnings_name_trains_by_their_public_number():
    late = {"delays": [{"train": "out", "station": "M", "minutes": 15}]}
    request = there_and_back(state=late, now="08:32", stations={"M": {"inferred": ["units"]}})
    request["timetable"]["trains"][1]["name"], request["rules"] = "IC 7", {}
    result = race(Request.model_validate(request))
    assert result.relaxations and result.warnings
    for told in (*result.relaxations, *result.warnings):
        assert told.trains == ["back"] and told.message.startswith("Train IC 7 ")


@pytest.mark.parametrize("express", ["a", "b"])
def test_of_two_equal_plans_that_one_is_taken_which_cuts_a_train_where_it_calls(solve, express):
    """The one open track has room for only one of two trains, and either can end at L as cheaply."""
    trains = [train(name, "KLM", "08:00", "08:10", "08:11", "08:20") for name in "ab"]
    trains["ab".index(express)]["stops"][1]["passing"] = True
    closed, spare = [blockade("LM", "08:05", "09:00", tracks=1)], {"spare_units": [{"station": "M"}]}
    result = solve(line("KLM", trains, closed, {"L": {"yard": True}}, rules={"max_delay": 0}, state=spare))
    assert times(result, express) == ["08:00-08:10", "08:11-08:20"]


@pytest.mark.parametrize("entry", [admit, race])
def test_absurdly_many_trains_at_once_are_refused_with_the_place_and_time(entry):
    request = line("KL", [train(str(number), "KL", "08:00", "08:10") for number in range(121)])
    with pytest.raises(ValidationError, match="more than 120 trains at K–L at once, at 08:00"):
        entry(Request.model_validate(request))
