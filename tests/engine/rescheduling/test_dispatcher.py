"""The forward dispatcher keeps the hard rules whatever it is told, and does not lock up on single track."""

from random import Random

import pytest

from engine.rescheduling.improving.repertoire import Repertoire
from engine.rescheduling.improving.scene import Scene
from engine.rescheduling.improving.starts import Policy
from engine.rescheduling.racing.openings import Openings
from engine.rescheduling.report import Reporter
from tests.railways import blockade, busy_line_on_one_track, legs, line, replay_of, times, train, waiting_plan
from tests.random_incidents import EXTENSIONS, INCIDENTS, random_incident


def with_measures(seed):
    random = Random(seed)
    features = *random.sample(EXTENSIONS, 3), *random.sample(INCIDENTS, seed % 3)
    request = random_incident(seed, (*features, *["portions"] * (seed % 2)))
    del request["rules"]["max_delay"]
    request["rules"] |= {"relax": True, "objective": "passengers", "change_time": random.choice([0, 3])}
    request["rules"] |= {
        measure: random.random() < 0.5 for measure in ("extra_stops", "skip_stops", "empty_runs")
    }
    ends = {end: request["network"]["sections"][0][end] for end in ("from", "to")}
    request["buses"] = [{**ends, "count": random.choice([0, 2]), "minutes": 6, "call_out": 5, "seats": 20}]
    for stop in (stop for own in request["timetable"]["trains"] for stop in own["stops"][1:-1]):
        stop["passing"] = random.random() < 0.25
    return request


def test_whatever_is_decided_a_run_that_ends_verifies_at_its_score():
    verified = 0
    for seed in range(30):
        reporter = Reporter(replay := replay_of(with_measures(seed)))
        openings = Openings(replay, reporter)
        openings.first_offers()
        bench, scene = openings.starts.bench, Scene(openings.starts, Random(seed))
        moves = Repertoire(scene)
        for _ in range(10):
            moves.make(first=True)
            if (score := bench.score(unit_wait=10)).is_plan:
                plan = reporter.verified_result(bench.schedule())
                assert plan.objective == pytest.approx(score.objective, abs=0.01), seed
                verified += 1
                bench.keep()
                scene.look()
            else:
                bench.take_back()
    assert verified > 200


@pytest.mark.parametrize("loops", ["", "M", "LN", "LMN"])
@pytest.mark.parametrize("closed", ["KL", "LM", "NO"])
def test_queues_from_both_ends_get_through_a_single_line(loops, closed):
    """Six trains pile up on each side of the closure, with few places to pass."""
    trains = [
        train(f"{route} {start}", route, *(start + 5 * ((event + 1) // 2) for event in range(8)))
        for route, first in (("KLMNO", 420), ("ONMLK", 445))
        for start in range(first, first + 300, 50)
    ]
    stations = {name: {"tracks": 1 + (name in loops)} for name in "LMN"} | {
        name: {"units": 6} for name in "KO"
    }
    single = {section: {"tracks": 1} for section in ("KL", "LM", "MN", "NO")}
    plan = waiting_plan(
        line("KLMNO", trains, [blockade(closed, "06:55", "12:00")], stations, single, {"relax": True})
    )
    assert plan.summary.cancelled_minutes == 0


def test_a_train_takes_the_open_line_from_crossover_to_crossover():
    trains = [
        train("up", "KLMN", "08:00", "08:05", "08:05", "08:10", "08:10", "08:15"),
        train("down", "NMLK", "08:02", "08:07", "08:07", "08:12", "08:12", "08:17"),
    ]
    stations, closed = (
        {name: {"crossover": False} for name in "LM"},
        [blockade("LM", "07:50", "09:00", tracks=1)],
    )
    plan = waiting_plan(line("KLMN", trains, closed, stations, rules={"relax": True}))
    assert [leg.track for leg in legs(plan, "up")] == [2, 2, 2]
    assert times(plan, "down") == ["08:15-08:20", "08:20-08:25", "08:25-08:30"]


def test_trains_that_wait_for_a_line_closed_further_on_leave_a_platform_for_the_others():
    assert waiting_plan(busy_line_on_one_track()).summary.cancelled_minutes == 0


def test_giving_way_ends_a_stream_from_one_side():
    starts = Openings(replay := replay_of(busy_line_on_one_track()), Reporter(replay)).starts

    def first_trains_wait(policy):
        assert starts.by_policy(policy).score.is_plan
        schedule, day = starts.bench.schedule(), replay.day
        ends = (day.train_named[f"{route} 484"].events[-1] for route in ("KLMNOP", "PONMLK"))
        return max(schedule.times[event] - day.planned[event] for event in ends)

    assert first_trains_wait(Policy(gives_way=4)) < 20 < first_trains_wait(Policy())
