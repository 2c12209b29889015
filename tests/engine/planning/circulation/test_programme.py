import random

import pytest
from pydantic import ValidationError

from engine.planning.circulation.check import check
from engine.planning.circulation.programme import circulate
from engine.planning.circulation.railway import to_incident_request
from engine.rescheduling.verifier import verify
from schemas.circulation import PRIORITIES, CirculationRequest
from schemas.clock import Clock
from schemas.request import Request
from workers.race import race


def departures(result, direction="outward"):
    return [str(Clock(trip.departure)) for trip in result.trips if trip.direction == direction]


def assert_accepted(request, result):
    incident = Request.model_validate_json(to_incident_request(request, result).model_dump_json())
    incident.solve.models = ["compact"]
    plan = race(incident)
    assert (plan.status, plan.objective, plan.warnings, verify(incident, plan)) == ("optimal", 0, [], [])
    return incident


def test_the_metro_example_keeps_its_fleet_and_passes_the_incident_verifier(examples):
    request = CirculationRequest.model_validate_json((examples / "metro-line1.json").read_bytes())
    result = circulate(request)
    assert (result.fleet, result.one_lap_trains) == (32, 0)
    assert [report.policy for report in result.policies] == [*PRIORITIES, "exact"]
    assert all(report.fleet <= 32 and report.iterations > 0 for report in result.policies)
    incident = assert_accepted(request, result)
    assert sum(station.units for station in incident.network.stations) == 32


def test_first_capture_laps_in_three_intervals_and_last_capture_in_four(shuttle):
    result = circulate(shuttle())
    assert {report.policy: report.fleet for report in result.policies} == {
        "PIC-PCC": 3,
        "PIC-UCC": 3,
        "UIC-PCC": 4,
        "UIC-UCC": 4,
        "exact": 3,
    }
    assert (result.policy, result.insertions, result.departures) == ("PIC-PCC", 3, 25)
    assert (result.shortest_interval, result.longest_interval) == (300, 300)


def test_a_named_policy_is_returned_even_if_another_is_better(shuttle):
    result = circulate(shuttle(policy="UIC-UCC"))
    assert (result.policy, result.fleet, result.best_priority) == ("UIC-UCC", 4, "PIC-PCC")


def test_crossing_in_front_replaces_the_last_run_and_the_dwell_on_arrival(shuttle):
    # 90 s of manoeuvre less 70 s of run, 20 s of boarding, and 1% of 300 s rounded up to the grid.
    front = {"manoeuvres": [{"start": "07:00", "available": ["front"]}]}
    line = {"normal": {"run": [130, 70], "dwell": [20]}}
    result = circulate(shuttle(secondary=front, profiles=line, auxiliary={"max_percent": 1}, fleet=30))
    outward, inward = (next(trip for trip in result.trips if trip.id == name) for name in "12")
    assert inward.departure - outward.arrival == 45
    assert (inward.turn.manoeuvre, inward.turn.auxiliary) == ("front", 5)


def test_the_simplest_manoeuvre_that_fits_is_used_and_only_while_available(shuttle):
    bands = [
        {"start": "07:00", "available": ["behind_relay", "behind"]},
        {"start": "08:00", "available": ["behind_relay"]},
    ]
    result = circulate(shuttle(secondary={"manoeuvres": bands}, policy="UIC-PCC"))
    turns = [(trip.departure, trip.turn) for trip in result.trips if trip.direction == "inward"]
    assert {turn.manoeuvre for time, turn in turns if time < 8 * 3600} == {"behind"}
    assert {turn.manoeuvre for time, turn in turns if time > 8 * 3600 + 300} == {"behind_relay"}


def test_a_profile_changes_for_a_train_that_is_under_way(shuttle):
    profiles = {"fast": {"run": [130, 130], "dwell": [20]}, "slow": {"run": [200, 200], "dwell": [20]}}
    running = [{"start": "07:00", "profile": "fast"}, {"start": "08:01", "profile": "slow"}]
    result = circulate(shuttle(profiles=profiles, running=running))
    took = {t.departure: t.arrival - t.departure for t in result.trips if t.direction == "outward"}
    assert [took[8 * 3600 + offset] for offset in (-300, 0, 300)] == [280, 350, 420]


def test_intervals_widen_until_the_fleet_is_enough(shuttle):
    # Two trains cannot lap faster than every 450 s.
    result = circulate(shuttle(fleet=2))
    assert result.fleet == 2
    assert all(period.wanted == 300 for period in result.intervals)
    assert result.longest_interval >= 450
    assert result.departures <= 7200 // 450 + 2


def test_first_and_last_critical_quarter_widen_different_peaks(shuttle):
    peaks = [("07:00", 150), ("08:00", 600), ("17:00", 150), ("18:00", 600)]
    request = shuttle(
        intervals=[{"start": start, "seconds": seconds} for start, seconds in peaks],
        primary={"first_departure": "07:00", "last_departure": "19:00"},
        fleet=5,
        widening={"max_iterations": 0},
    )
    first, last = circulate(request).policies[:2]
    assert first.critical_quarter <= 8 * 3600 < 17 * 3600 <= last.critical_quarter


def test_a_hopeless_fleet_gives_no_programme_and_claims_no_proof(shuttle):
    result = circulate(shuttle(fleet=1, widening={"max_iterations": 3}))
    assert (result.status, result.trips, result.fleet) == ("unknown", [], None)
    assert "the nearest needs 3 trains" in result.message


def test_stopping_keeps_what_the_policies_have(shuttle):
    result = circulate(shuttle(), should_stop=lambda: True)
    assert (result.fleet, result.policies[-1].status) == (3, "feasible")


def test_stabled_trains_open_and_close_the_secondary_terminal(shuttle):
    request = shuttle(secondary={"stabled": 2, "last_departure": "08:40"})
    result = circulate(request)
    assert departures(result, "inward")[0] == "07:00"
    # The 08:30 is the last that turns by 08:40; two trains share the half hour that is left.
    assert departures(result)[-3:] == ["08:30", "08:45", "09:00"]
    assert [trip.fate for trip in result.trips if trip.direction == "outward"][-3:] == [
        "turn",
        *["stabling"] * 2,
    ]
    assert assert_accepted(request, result).network.stations[-1].units == 2


def test_an_injected_train_makes_room_for_itself_at_the_signalling_minimum(shuttle):
    # The 07:30 leaves B at 07:32:30, so the injected train follows at 07:34 and the 07:32 waits a minute.
    injection = {"station": "bellavista", "time": "07:33"}
    request = shuttle(intervals=[{"start": "07:00", "seconds": 120}], injections=[injection])
    result = circulate(request)
    (injected,) = (trip for trip in result.trips if trip.origin == "injection")
    assert (injected.train, injected.stops[0].station, str(injected.stops[0].departure)) == (
        "I1",
        "B",
        "07:34",
    )
    assert [trip.held for trip in result.trips if trip.held] == [60, 30]
    assert [warning.kind for warning in result.warnings] == ["departures_held"]
    assert_accepted(request, result)


def test_an_ejected_train_is_replaced_from_the_depot(shuttle):
    request = shuttle(ejections=[{"time": "08:00"}])
    result = circulate(request)
    (ejected,) = (trip for trip in result.trips if trip.fate == "ejection")
    assert (str(Clock(ejected.arrival)), result.fleet) == ("08:04:40", 4)
    assert_accepted(request, result)


def test_an_interval_below_the_signalling_minimum_is_raised_with_a_warning(shuttle):
    result = circulate(shuttle(intervals=[{"start": "07:00", "seconds": 60}], fleet=20))
    assert (result.shortest_interval, result.warnings[0].kind) == (90, "interval_raised")


@pytest.mark.parametrize("seed", range(15))
def test_random_lines_give_checked_programmes(random_fields, seed):
    rng = random.Random(seed)
    fields = random_fields(rng, hours=2) | {"fleet": 60, "injections": [], "policy": rng.choice(PRIORITIES)}
    fields["secondary"]["stabled"] = 0
    request = CirculationRequest.model_validate(fields | {"ejections": []})
    result = circulate(request)
    assert result.trips
    assert check(request, result) == []


def test_random_lines_with_every_feature_pass_the_incident_verifier(random_fields):
    accepted = 0
    for seed in range(100, 105):
        request = CirculationRequest.model_validate(random_fields(random.Random(seed)))
        try:
            result = circulate(request)
        except ValidationError:
            continue
        if result.trips:
            assert_accepted(request, result)
            accepted += 1
    assert accepted >= 3


def test_a_close_that_thins_the_departures_is_reported_as_it_runs(shuttle):
    """The train of 08:20 is the last to turn by 08:30, and only two more can stay at C."""
    request = shuttle(secondary={"stabled": 2, "first_departure": "06:50", "last_departure": "08:30"})
    result = circulate(request)
    periods = [(str(p.start), str(p.end), p.seconds, p.thinned_from) for p in result.intervals]
    assert periods == [("07:00", "08:20", 300, None), ("08:20", "09:00", 1200, 300)]
    assert [warning.kind for warning in result.warnings] == ["closing_thinned"]
    result.intervals[-1].seconds = 300
    assert {fault.rule for fault in check(request, result)} == {"departures"}
