"""A plan as a table for a spreadsheet."""

from collections.abc import Iterator

from engine.readers.tables import spreadsheet_bytes, write_table
from schemas.clock import Clock
from schemas.plan import TrainPlan
from schemas.result import Result
from schemas.timetable import Railway, Train

COLUMNS = (
    "train", "train_name", "from", "from_name", "to", "to_name", "status",
    "planned_departure", "departure", "departure_delay", "planned_arrival", "arrival", "arrival_delay",
    "calls_at_from", "calls_at_to",
    "track", "from_platform", "to_platform", "unit", "from_yard", "wrong_line",
)  # fmt: skip


def plan_csv(railway: Railway, result: Result) -> bytes:
    """One row for each leg of the day. Delays are minutes; `railway` may be the request itself."""
    trains = {train.id: train for train in railway.timetable.trains}
    rows = (row for plan in result.trains for row in _rows(railway, trains[plan.id], plan))
    return spreadsheet_bytes(write_table(COLUMNS, rows))


def _rows(railway: Railway, train: Train, plan: TrainPlan) -> Iterator[tuple[object, ...]]:
    stations, position = railway.network.station_by_id, 0
    for leg in plan.legs:
        leaves = arrives = None
        calls = (False, False)
        if not leg.diverted:
            start, end = train.stops[position : position + 2]
            leaves, arrives, calls = start.departure, end.arrival, (not start.passing, not end.passing)
            position += 1
        status = "cancelled" if leg.cancelled else "diverted" if leg.diverted else "runs"
        yield (
            train.id, train.name, leg.from_, stations[leg.from_].name, leg.to, stations[leg.to].name, status,
            *_against(leaves, leg.departure), *_against(arrives, leg.arrival), *calls,
            leg.track, leg.from_platform, leg.to_platform, leg.unit, leg.from_yard, leg.wrong_line,
        )  # fmt: skip


def _against(planned: Clock | None, time: Clock | None) -> tuple[object, ...]:
    if planned is None or time is None:
        return planned, time, None
    minutes = round((time - planned) / 60, 2)
    return planned, time, int(minutes) if minutes.is_integer() else minutes
