"""Demand from a file, whichever form it has.

    read = read_demand(data, "od.csv", railway, DemandOptions(codes={"codes.csv": codes}))
    railway = read.onto(railway)

Every refusal is a `TableError` that names the file, the row and the cause.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from engine.demand.counts import COUNTED, read_counts
from engine.demand.days import fit, is_weekend
from engine.demand.matrix import Side, find_matrix, read_matrix
from engine.demand.pairs import ENDS, Trips, read_pairs, with_header
from engine.demand.periods import DAY, Period, Profile, read_profile, read_range, usual_profile
from engine.demand.stations import Stations
from engine.readers.documents import read_json
from engine.readers.grids import Grid, TableError, read_grid, read_grids
from engine.readers.tables import MAX_TITLE_ROWS, column_key
from engine.readers.text import TextError
from schemas.base import Fault
from schemas.clock import LAST_HOUR, Clock
from schemas.composition import MAX_PASSENGERS
from schemas.demand import MAX_FLOWS, Demand, Flow
from schemas.network import Network
from schemas.timetable import Railway, Timetable, fit_demand

__all__ = ["DemandOptions", "DemandRead", "TableError", "read_demand", "read_trips"]

Form = Literal["matrix", "pairs", "counts", "flows"]
RailwayT = TypeVar("RailwayT", bound=Railway)

_DECIMALS = 4


@dataclass(frozen=True)
class DemandOptions:
    """What a table cannot say for itself. Further files are given as their name and their content."""

    codes: Mapping[str, bytes] = field(default_factory=dict)
    """Tables with each station code beside the station's name or id, in any two columns."""
    profile: tuple[str, bytes] | None = None
    """Shares by hour or period, for a table without times. Default: a commuter railway's day."""
    hours: str | None = None
    """In place of a profile: the one period that such a table covers, as in `07:00-09:00`."""
    rows: Side | None = None
    """What a matrix's rows are. Default: what it says, or else origins."""
    skip_unknown: bool = False
    """Leave out stations and trains that the railway lacks, rather than refuse the table."""
    sheet: str | None = None
    """Of a workbook. Default: the one named for the timetable's kind of day, or else the first."""
    encoding: str | None = None


@dataclass(frozen=True)
class TripsRead:
    form: Form
    trips: list[Trips]
    notes: list[str]
    seats: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class DemandRead:
    form: Form
    flows: list[Flow]
    notes: list[str]
    """Sentences on what was read and what was assumed."""
    seats: dict[str, float]
    """By train id, where counts give them."""

    def onto(self, railway: RailwayT) -> RailwayT:
        """A copy of a railway or a request, with this demand and these seats."""
        timetable = railway.timetable
        if self.seats:
            trains = [
                train.model_copy(update={"seats": self.seats[train.id]}) if train.id in self.seats else train
                for train in timetable.trains
            ]
            timetable = timetable.model_copy(update={"trains": trains})
        return railway.model_copy(update={"timetable": timetable, "demand": self.flows})


def read_demand(data: bytes, name: str, railway: Railway, options: DemandOptions | None = None) -> DemandRead:
    """A matrix, a long table or counts per train (CSV or xlsx), or a request's `demand` (JSON), as flows."""
    options = options or DemandOptions()
    read = read_trips(data, name, railway.network, railway.timetable, options)
    notes = read.notes
    departures = sorted(
        stop.departure or 0 for train in railway.timetable.trains for stop in train.stops[:-1]
    )
    profile: Profile = {}
    if any(trips.period is None for trips in read.trips):
        profile = _profile(name, options, departures, railway.timetable.date, notes)
    elif options.profile or options.hours:
        notes.append("The table has its own times, so the profile or period given is not used.")
    people: dict[tuple[str, str, Period], float] = defaultdict(float)
    nowhere = 0.0
    for origin, destination, own, passengers in read.trips:
        if origin == destination:
            nowhere += passengers
            continue
        for period, share in ({own: 1.0} if own else profile).items():
            people[origin, destination, _on_service_day(period, departures)] += passengers * share
        if len(people) > MAX_FLOWS:
            limit = f"{MAX_FLOWS:,} pairs of stations and periods"
            raise TableError(name, f"Demand holds at most {limit}; use fewer, longer periods.")
    flows = [_flow(name, *key, count) for key, count in people.items() if round(count, _DECIMALS)]
    if not flows:
        raise TableError(name, "Nobody in the table travels between two stations of the network.")
    pairs = len({(flow.from_, flow.to) for flow in flows})
    notes.insert(0, f"{sum(people.values()):,.0f} journeys are read, between {pairs:,} pairs of stations.")
    if round(nowhere):
        notes.append(f"{nowhere:,.0f} more end where they began, and are left out.")
    return DemandRead(read.form, flows, notes, read.seats)


def read_trips(
    data: bytes, name: str, network: Network, timetable: Timetable | None, options: DemandOptions
) -> TripsRead:
    """As the table has them, with no profile: for a network that has no timetable yet."""
    if data[:200].translate(None, b"\0\xef\xbb\xbf\xfe\xff \t\r\n")[:2] in (b"[{", b'{"', b"[]"):
        return TripsRead("flows", _of_json(data, name, network, options.encoding), [])
    trains, date = (timetable.trains, timetable.date) if timetable else ([], None)
    notes: list[str] = []
    grids = read_grids(data, name, encoding=options.encoding, sheet=options.sheet)
    grid = with_header(max(grids, key=lambda grid: fit(grid.name.removeprefix(name), date)))
    if len(grids) > 1:
        notes.append(f"Of {len(grids)} sheets, one is read: {grid.name}.")
    codes = [read_grid(table, title, encoding=options.encoding) for title, table in options.codes.items()]
    stations = Stations(network, trains, codes, options.skip_unknown)
    form: Form
    seats: dict[str, float] = {}
    if _has_columns(grid, COUNTED):
        if not trains:
            raise TableError(name, "Counts on and off trains need a timetable with those trains.")
        counted = read_counts(grid, stations, trains, date, options.skip_unknown, notes)
        form, trips, seats = "counts", counted.trips, counted.seats
    elif _has_columns(grid, ENDS):
        form, trips = "pairs", read_pairs(grid, stations, date, notes)
    elif matrix := find_matrix(grid, stations):
        form, trips = "matrix", read_matrix(grid, *matrix, stations, options.rows, notes)
    else:
        raise TableError(
            grid.name,
            "Expected columns `from`, `to` and `passengers`; or `train`, `station`, `on` and `off`; "
            "or a matrix with stations along the top and down the side.",
            grid.lines[0].number,
        )
    return TripsRead(form, trips, stations.notes + notes, seats)


def _has_columns(grid: Grid, columns: Mapping[str, Sequence[str]]) -> bool:
    """Whether a header has them all. A title such as "Exit stations, Entry stations" is none."""
    spellings = [set(map(column_key, (column, *others))) for column, others in columns.items()]
    return any(
        all(keys & names for names in spellings)
        for keys in (set(map(column_key, line.cells)) for line in grid.lines[:MAX_TITLE_ROWS])
    )


def _of_json(data: bytes, name: str, network: Network, encoding: str | None) -> list[Trips]:
    try:
        document = read_json(data, encoding)
        rows = document.get("demand") if isinstance(document, dict) else document
        flows = TypeAdapter(Demand).validate_python(rows)
    except TextError as error:
        raise TableError(name, str(error)) from None
    except ValidationError as error:
        first = error.errors()[0]
        raise TableError(name, f"/{'/'.join(map(str, ('demand', *first['loc'])))}: {first['msg']}") from None
    faults: list[Fault] = []
    fit_demand(flows, network, faults)
    if faults:
        raise TableError(name, f"/{'/'.join(map(str, faults[0].location))}: {faults[0].message}")
    return [Trips(flow.from_, flow.to, Period(flow.start, flow.end), flow.passengers) for flow in flows]


def _profile(
    name: str, options: DemandOptions, departures: list[int], date: dt.date | None, notes: list[str]
) -> Profile:
    if options.profile and options.hours:
        raise TableError(name, "Give a profile or one period, not both.")
    if options.hours:
        period = read_range(options.hours)
        if period is None or period.end <= period.start:
            raise TableError(name, f"Expected a period such as 07:00-09:00, not {options.hours[:60]!r}.")
        notes.append(f"The journeys are spread evenly over {period}.")
        return {period: 1}
    if options.profile:
        title, table = options.profile
        notes.append(f"The journeys are spread over the day as in {title}.")
        return read_profile(read_grid(table, title, encoding=options.encoding), notes)
    service = Period(max(0, departures[0] - 900), max(1, departures[-1])) if departures else Period(0, DAY)
    profile = usual_profile(service, is_weekend(date))
    shares = ", ".join(f"{period} {share:.0%}" for period, share in profile.items())
    notes.append(f"With no profile, the table is taken as one day's, spread as {shares}.")
    return profile


def _on_service_day(period: Period, departures: list[int]) -> Period:
    """The small hours belong to the end of the day, where only that has trains then."""

    def served(start: int, end: int) -> bool:
        return bisect_left(departures, start) < bisect_left(departures, end + 1)

    if period.end <= DAY // 6 and not served(*period) and served(period.start + DAY, period.end + DAY):
        return Period(period.start + DAY, period.end + DAY)
    return period


def _flow(name: str, origin: str, destination: str, period: Period, passengers: float) -> Flow:
    if passengers > MAX_PASSENGERS or period.end > LAST_HOUR * 3600:
        journeys = f"{passengers:,.0f} journeys from {origin!r} to {destination!r} in {period}"
        raise TableError(name, f"{journeys} do not fit one day; is the table a month's or a year's?")
    return Flow.model_construct(
        from_=origin,
        to=destination,
        start=Clock(period.start),
        end=Clock(period.end),
        passengers=round(passengers, _DECIMALS),
    )
