"""How many ride each train of a timetable, by the routing that incidents count passengers with."""

from engine.passengers.counting import Counting
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.prepared import PreparedDay
from schemas.demand import Flow
from schemas.timetable import Railway


def leg_loads(railway: Railway, demand: list[Flow]) -> dict[str, list[float]]:
    """By train id, the people on each of its legs."""
    prepared = PreparedDay(railway.model_copy(update={"demand": demand}))
    day = read_day(prepared.request({}), prepared)
    load = Counting(day).judge.planned_load
    return {train.id: load[train.legs.start : train.legs.stop].round(3).tolist() for train in day.trains}
