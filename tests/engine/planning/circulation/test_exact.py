import random
from math import inf

import pytest

from engine.planning.circulation.capture import Assignment, Day, capture
from engine.planning.circulation.exact import assign_exactly
from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.laps import lay_out
from engine.planning.circulation.line import Line
from engine.planning.deadline import Deadline


def day_of(request):
    line = Line(request)
    return Day(line, lay_out(Intervals.of(line)))


def every_assignment(day, index=0, leaves=-inf, links=()):
    """All links in running order that can be timed, from the turn times themselves."""
    if index == len(day.laps):
        yield Assignment(day, dict(links))
        return
    lap, line = day.laps[index], day.line
    times = [t for a, b in lap.returns for t in range(a, b + 1, line.step) if t >= leaves + lap.separation]
    if times:
        yield from every_assignment(day, index + 1, times[0], links)
    for later in range(max(index, links[-1][1] if links else 0) + 1, len(day.laps)):
        next_lap = day.laps[later]
        options = line.turn_options("inward", next_lap.departure, next_lap.interval)
        for time in times:
            stay = next_lap.departure - time - lap.inward_duration
            if any(option.span.first <= stay <= option.span.last for option in options):
                yield from every_assignment(day, index + 1, time, (*links, (index, later)))
                break


def cost(assignment):
    return assignment.one_lap_trains, assignment.insertions


@pytest.mark.parametrize("seed", range(3, 19))
def test_the_exact_assignment_equals_enumeration(shuttle, seed):
    rng = random.Random(seed)
    everything = {"manoeuvres": [{"start": "07:00", "available": ["behind", "front_relay"]}]}
    request = shuttle(
        profiles={"normal": {"run": [rng.randint(40, 90), 60], "dwell": [10]}},
        intervals=[{"start": f"07:{m:02}", "seconds": rng.choice([90, 120, 200, 300])} for m in (0, 8, 16)],
        primary={"first_departure": "07:00", "last_departure": "07:24", "depot_time": 120},
        secondary=rng.choice([{}, everything]),
        auxiliary={"max_percent": rng.choice([20, 55, 100])},
        fleet=rng.randint(4, 8),
    )
    day = day_of(request)
    best = min((cost(a) for a in every_assignment(day) if a.fleet <= request.fleet), default=None)
    status, exact = assign_exactly(day, Deadline.after(20))
    assert (status, exact and cost(exact)) == ("infeasible" if best is None else "optimal", best)


def test_a_newer_train_takes_over_a_departure_that_an_older_one_holds(shuttle):
    # The 07:00 and the 07:02:30 can both make the 07:20; the 07:05 is back a little too late.
    intervals = [{"start": "07:00", "seconds": 150}, {"start": "07:05", "seconds": 900}]
    day = day_of(
        shuttle(intervals=intervals, primary={"first_departure": "07:00", "last_departure": "07:20"})
    )
    assert [lap for lap, reach in day.reach.items() if 3 in reach] == [0, 1]
    assert capture(day, last=False) == {1: 3}
