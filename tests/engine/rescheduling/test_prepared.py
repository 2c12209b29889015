from random import Random

import pytest
from pydantic import ValidationError

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import as_planned
from engine.rescheduling.prepared import MAX_VARIANTS, PreparedDay
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.report.warnings import list_warnings
from engine.rescheduling.warming import undisturbed_result, warm
from schemas.clock import Clock
from schemas.request import Request, Rules
from schemas.result import Result
from schemas.timetable import Railway
from tests.guessing import guessed_schedule
from tests.railways import blockade, crossing_pair, replay_of, turning_pair
from tests.random_incidents import EXTENSIONS, random_incident
from workers.race import race


def split(request):
    """The prepared day of a request, and the fields of its incident."""
    incident = dict(request)
    railway = {name: incident.pop(name) for name in Railway.model_fields if name in incident}
    return PreparedDay(Railway.model_validate(railway)), incident


def test_a_request_shares_the_railway_and_equals_one_validated_whole():
    demand = [{"from": "K", "to": "N", "start": "07:00", "end": "08:00", "passengers": 10}]
    whole = turning_pair(blockades=[blockade("KM", "08:05", "09:00")], demand=demand)
    prepared, incident = split(whole)
    request = prepared.request(incident)
    assert request == Request.model_validate(whole)
    assert all(getattr(request, name) is getattr(prepared.railway, name) for name in Railway.model_fields)


def test_the_incident_is_still_checked_against_the_railway():
    prepared, _ = split(turning_pair())
    with pytest.raises(ValidationError, match=r"Unknown train 'upp'. Did you mean 'up'"):
        prepared.request({"pins": [{"train": "upp", "action": "run"}]})


def test_a_plan_in_force_is_still_checked_where_it_is_not_the_undisturbed_one():
    prepared, _ = split(turning_pair())
    up, down = undisturbed_result(prepared).trains
    assert prepared.request({"in_force": [up, down]}).in_force[1] is down
    for plans, fault in (
        ([up, up], "listed twice"),
        ([down, down], "listed twice"),
        ([up, down.model_copy(update={"legs": up.legs})], "not the legs"),
    ):
        with pytest.raises(ValidationError, match=fault):
            prepared.request({"in_force": plans})


def test_a_day_that_a_request_does_not_share_is_not_used():
    prepared, _ = split(turning_pair())
    assert len(read_day(Request.model_validate(crossing_pair()), prepared).stations) == 2


def some_plans(request, prepared, seed):
    """What becomes of a few guessed schedules: their conflicts, or their results."""
    replay, random = Replay(read_day(request, prepared)), Random(seed)
    outcomes = [list_warnings(replay.inherited)]
    for schedule in (guessed_schedule(replay.day, random) for _ in range(12)):
        try:
            outcomes.append(sorted(replay.conflicts(schedule)) or Reporter(replay).verified_result(schedule))
        except Rejected as error:
            outcomes.append(str(error))
    return outcomes


def test_a_warm_day_gives_what_a_fresh_one_does_whatever_it_has_served_before():
    compared = 0
    for seed in range(10):
        extensions = Random(seed).sample(EXTENSIONS, 5)
        prepared, incident = split(random_incident(seed, extensions, trains=6))
        incident["rules"]["relax"] = True
        warm(prepared, Rules(**incident["rules"]))
        for _ in range(3):
            request = prepared.request(incident)
            outcomes = some_plans(request, prepared, seed)
            fresh = Request.model_validate_json(request.model_dump_json(exclude_unset=True))
            assert outcomes == some_plans(fresh, None, seed)
            results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
            compared += len(results)
            incident = {
                **incident,
                "now": incident["now"] + 7,
                "in_force": results[0].trains if results else None,
            }
    assert compared > 60


def test_an_incident_on_a_warm_day_prepares_nothing_more():
    demand = [{"from": "K", "to": "N", "start": "07:00", "end": "08:00", "passengers": 10}]
    prepared, incident = split(turning_pair(blockades=[blockade("LM", "08:05", "09:00")], demand=demand))
    for objective in ("trains", "passengers"):
        request = prepared.request(
            {**incident, "rules": {"objective": objective}, "solve": {"time_limit": 2}}
        )
        warm(prepared, request.rules)
        ready = set(prepared._parts)
        assert race(request, prepared=prepared).has_plan
        assert set(prepared._parts) == ready


def test_a_day_keeps_parts_for_only_a_few_sets_of_rules():
    prepared, _ = split(turning_pair())
    sizes = []
    for headway in range(3 * MAX_VARIANTS):
        warm(prepared, Rules(headway_same=headway))
        sizes.append(len(prepared._parts))
    assert max(sizes) == sizes[MAX_VARIANTS - 1] > sizes[0]


def test_what_is_added_to_a_verified_result_is_checked_and_so_is_any_other_plan():
    replay = replay_of(crossing_pair())
    reporter = Reporter(replay)
    result, check = reporter.verified_result(as_planned(replay.day)), reporter.verifier.check_additions
    assert check(result.model_copy(update={"status": "optimal", "bound": 0})) == []
    for falsehood in ({"bound": 5}, {"objective": 5}, {"now": Clock(60)}, {"trains": result.trains[:1]}):
        assert check(result.model_copy(update=falsehood))
