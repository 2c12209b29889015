"""Railways small enough to work out on paper, and ways to solve them."""

from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.dispatcher import Dispatcher
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.parts import build_problem
from engine.rescheduling.report import Reporter
from engine.rescheduling.search import Board, Search
from schemas.request import Request


def train(name, route, *times, **more):
    """`times` are each leg's departure and arrival in turn."""
    stops = [{"station": station} for station in route]
    for index, time in enumerate(times):
        stops[(index + 1) // 2]["arrival" if index % 2 else "departure"] = time
    return {"id": name, "stops": stops, **more}


def blockade(section, start, end, recovery="12:00", **more):
    return {"from": section[0], "to": section[1], "start": start, "end": end, "recovery": recovery, **more}


def line(names, trains, blockades=(), stations=None, sections=None, rules=None, **more):
    """Double track between stations of two tracks. Only the ends have a yard, each with two units."""
    ends = {"yard": True, "units": 2}
    network = {
        "stations": [
            {
                "id": name,
                "tracks": 2,
                **(ends if name in names[0] + names[-1] else {}),
                **(stations or {}).get(name, {}),
            }
            for name in names
        ],
        "sections": [
            {
                "from": names[index],
                "to": names[index + 1],
                "tracks": 2,
                **(sections or {}).get(names[index : index + 2], {}),
            }
            for index in range(len(names) - 1)
        ],
    }
    return {
        "network": network,
        "timetable": {"trains": list(trains)},
        "blockades": list(blockades),
        "rules": {"relax": False, **(rules or {})},
        **more,
    }


def crossing_pair(**more):
    """Two trains that pass each other between K and L, which take ten minutes."""
    return line("KL", [train("up", "KL", "08:00", "08:10"), train("down", "LK", "08:07", "08:17")], **more)


def turning_pair(**more):
    """Two trains that reach the section L–M from either side, in time to swap passengers and turn back.

    Up reaches L at 08:10, where down leaves at 08:20. Down reaches M at 08:10, where up leaves at 08:20.
    """
    trains = [
        train("up", "KLMN", "08:00", "08:10", "08:11", "08:19", "08:20", "08:30"),
        train("down", "NMLK", "08:00", "08:10", "08:11", "08:19", "08:20", "08:30"),
    ]
    return line("KLMN", trains, **more)


def busy_line_on_one_track(**rules):
    """A train every four minutes each way. Beyond the crossovers at L and O, one of the lines is closed."""
    trains = [
        train(f"{route} {start}", route, *(start + 2 * ((event + 1) // 2) for event in range(10)))
        for route in ("KLMNOP", "PONMLK")
        for start in range(480, 520, 4)
    ]
    stations = {name: {"crossover": False} for name in "MN"} | {name: {"units": 10} for name in "KP"}
    closed = [blockade("MN", "07:55", "09:30", tracks=1)]
    return line("KLMNOP", trains, closed, stations, rules={"relax": True, **rules})


def replay_of(request):
    return Replay(read_day(Request.model_validate(request)))


def best_plan(request, model, whole_network=False):
    """One formulation's proven, verified optimum in this process, or None if it proves that there is none."""
    replay = replay_of(request)
    problem, board = build_problem(replay), Board()
    if problem is None:
        return None
    Search(problem, model, board, monotonic() + 600, whole_network).run()
    assert board.is_settled()
    if board.cost() == inf:
        return None
    result = Reporter(replay).verified_result(board.schedule)
    assert abs(result.objective - board.cost()) < 1e-6
    assert result.relaxations == []
    return result


def waiting_plan(request):
    """Every train runs, first come, first served. Verified, or None if the day locks up."""
    replay = replay_of(request)
    dispatcher = Dispatcher(replay)
    return None if dispatcher.run().stuck else Reporter(replay).verified_result(dispatcher.schedule())


def legs(result, name):
    return next(plan.legs for plan in result.trains if plan.id == name)


def times(result, name):
    """Each leg as `departure-arrival`, or `x` if it is cancelled."""
    return ["x" if leg.cancelled else f"{leg.departure}-{leg.arrival}" for leg in legs(result, name)]
