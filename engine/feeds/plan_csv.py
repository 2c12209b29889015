"""A plan as a table for a spreadsheet."""

from collections.abc import Iterator

from engine.readers.tables import spreadsheet_bytes, write_table
from schemas.buses import BusTrip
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
    """One row for each leg of the day, and then for each bus trip.

    Delays are minutes; `railway` may be the request itself.
    """
    trains = {train.id: train for train in railway.timetable.trains}
    rows = [row for plan in result.trains for row in _rows(railway, trains.get(plan.id), plan)]
    rows += (_bus_row(railway, trip) for trip in (result.buses.trips if result.buses else ()))
    return spreadsheet_bytes(write_table(COLUMNS, rows))


def _rows(railway: Railway, train: Train | None, plan: TrainPlan) -> Iterator[tuple[object, ...]]:
    """`train` is None for an empty run that the plan adds."""
    stations, position = railway.network.station_by_id, 0
    empty, changed = train is None or train.empty, {*plan.extra_stops, *plan.skipped_stops}
    for leg in plan.legs:
        leaves = arrives = None
        calls = [False, False]
        if train and not leg.diverted:
            ends = train.stops[position : position + 2]
            leaves, arrives = ends[0].departure, ends[1].arrival
            calls = [not empty and stop.passing == (stop.station in changed) for stop in ends]
            position += 1
        status = (
            "cancelled" if leg.cancelled else "diverted" if leg.diverted else "empty" if empty else "runs"
        )
        yield (
            plan.id, train and train.name, leg.from_, stations[leg.from_].name, leg.to, stations[leg.to].name,
            status, *_against(leaves, leg.departure), *_against(arrives, leg.arrival), *calls,
            leg.track, leg.from_platform, leg.to_platform, leg.unit, leg.from_yard, leg.wrong_line,
        )  # fmt: skip


def _bus_row(railway: Railway, trip: BusTrip) -> tuple[object, ...]:
    stations = railway.network.station_by_id
    row = (
        trip.bus, None, trip.from_, stations[trip.from_].name, trip.to, stations[trip.to].name,
        "bus", *_against(None, trip.departure), *_against(None, trip.arrival), True, True,
    )  # fmt: skip
    return *row, *[None] * (len(COLUMNS) - len(row))


def _against(planned: Clock | None, time: Clock | None) -> tuple[object, ...]:
    if planned is None or time is None:
        return planned, time, None
    minutes = round((time - planned) / 60, 2)
    return planned, time, int(minutes) if minutes.is_integer() else minutes
