from itertools import pairwise

import pytest

from engine.following.mishaps import draw_mishaps
from engine.following.places import places_of
from engine.following.simulated_feed import SimulatedFeed
from engine.following.simulator import Simulator
from tests.followed import at


def simulated(day, seed=1, longest_delay=170):
    return Simulator(day.course.request, day.plans, seed, longest_delay)


def times(simulator):
    return {key: (run.departure, run.arrival) for key, run in simulator.runs.items()}


def test_the_seed_decides_the_day_whatever_the_steps(watched):
    whole, stepped, other = (simulated(watched(), seed) for seed in (1, 1, 2))
    for simulator in (whole, other):
        simulator.advance(at("12:00"))
    for now in range(at("06:00"), at("12:01"), 47):
        stepped.advance(now)
    assert times(whole) == times(stepped) != times(other)
    late = [whole.happened(event) - time for event, time in enumerate(whole.course.time)]
    assert min(late) == 0 < max(late) < 180


@pytest.mark.parametrize("seed", range(3))
def test_trains_wait_at_a_closure_and_behind_a_breakdown_and_never_share_a_single_track(watched, seed):
    day = watched(single_track=True)
    simulator = simulated(day, seed)
    closure = {"from": "L", "to": "M", "start": "08:00", "end": "08:30"}
    simulator.close(day.prepared.request({"blockades": [closure]}).blockades[0])
    simulator.advance(at("07:13"))
    assert simulator.break_down("up0", at("07:35")).to == "M"
    simulator.advance(at("15:00"))
    over = sorted(span for key, span in times(simulator).items() if {key.from_, key.to} == {"L", "M"})
    assert len(over) == 24 and over[0][1] == at("07:35")
    assert all(earlier[1] <= later[0] for earlier, later in pairwise(over))
    assert not any(at("08:00") <= entered < at("08:30") for entered, _ in over)
    assert simulator.signalled, "without orders, only the signal keeps them out"


def test_trains_obey_a_new_plan(watched):
    day = watched()
    simulator = simulated(day, longest_delay=0)
    simulator.advance(at("07:05"))
    first, *rest = day.plans
    cut = [first.legs[0], *(leg.model_copy(update={"cancelled": True}) for leg in first.legs[1:])]
    simulator.obey([first.model_copy(update={"legs": cut}), *rest])
    simulator.advance(at("08:00"))
    assert [key.to for key in simulator.runs if key.train == "up0"] == ["L"]


def test_its_feed_tells_where_its_trains_are(watched):
    day = watched()
    simulator = simulated(day, seed=3)
    feed, seen = SimulatedFeed(simulator), 0
    for now in range(at("07:00"), at("08:30"), 70):
        simulator.advance(now)
        for place in places_of(day.hear(feed.message().SerializeToString()).outlook()):
            if (event := simulator.next_event(place.id)) is not None:
                assert (place.station or place.to) == simulator.course.station_of(event)
                assert place.stopped_since is None
                seen += 1
    assert seen > 100


def test_a_drawn_morning_has_a_breakdown_two_closures_that_overlap_and_one_that_overruns(watched):
    breakdown, one, other, last = draw_mishaps(watched().prepared.railway, 5, at("07:00"), at("11:00"))
    assert breakdown.ends is None
    assert one.start < other.start < one.end and one.ends != other.ends
    assert last.told_end < last.end
