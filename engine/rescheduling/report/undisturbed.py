"""The timetable itself as a result, written once for a prepared day."""

from dataclasses import dataclass

from engine.rescheduling.assignment.timetabled import timetabled
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.report.rolling_stock import UndisturbedStock
from engine.rescheduling.report.trains import undisturbed_trains
from schemas.result import Result, Summary


@dataclass(frozen=True)
class Undisturbed:
    result: Result
    stock: UndisturbedStock


def undisturbed(day: Day) -> Undisturbed:
    key = timing_key(day.request.rules)

    def write() -> Undisturbed:
        plan = timetabled(day)
        stock, trains = UndisturbedStock(plan), undisturbed_trains(plan)
        day.prepared.undisturbed[key] = trains
        result = Result(
            status="feasible", objective=0, summary=Summary(), rolling_stock=stock.whole, trains=trains
        )
        return Undisturbed(result, stock)

    return day.prepared.part(("undisturbed", key), write)
