"""A metro line's daily circulation programme, as asked for and as made. Durations are seconds."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from schemas.base import (
    MAX_FAULTS,
    NOT_BOOLEAN,
    WHOLE_IF_WHOLE,
    Amount,
    Fault,
    Id,
    Input,
    Location,
    Output,
    Text,
    did_you_mean,
    refuse,
)
from schemas.clock import Clock
from schemas.composition import Kilometres
from schemas.network import Network, Section, Station
from schemas.request import MAX_TIME_LIMIT_SECONDS
from schemas.result import Notice, Status
from schemas.timetable import TimeZone

QUARTER = 900
MAX_LINE_STATIONS = 100
MAX_BANDS = 200
MAX_LOADS = 40_000
MAX_PASSENGERS = 1_000_000
MAX_INTERVAL = 3600
MAX_SERVICE_HOURS = 24
LATEST_CLOSING = Clock(48 * 3600)
MAX_FLEET = 1_000
MAX_STABLED = 50

Direction = Literal["outward", "inward"]
"""Outward is away from the primary terminal, which has the depot."""
Manoeuvre = Literal["behind", "behind_relay", "front", "front_relay"]
MANOEUVRES: tuple[Manoeuvre, ...] = get_args(Manoeuvre)
Priority = Literal["PIC-PCC", "PIC-UCC", "UIC-PCC", "UIC-UCC"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
Policy = Literal[Priority, "exact"]

Seconds = Annotated[int, Field(ge=0, le=3600), NOT_BOOLEAN]
RunSeconds = Annotated[int, Field(ge=10, le=1800), NOT_BOOLEAN]
Interval = Annotated[int, Field(ge=30, le=MAX_INTERVAL), NOT_BOOLEAN]
Percent = Annotated[float, Field(ge=0, le=100), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Stabled = Annotated[int, Field(ge=0, le=MAX_STABLED), NOT_BOOLEAN]


class LineStation(Input):
    id: Id
    name: Text | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None

    @property
    def label(self) -> str:
        return self.name or self.id


class Band(Input):
    start: Clock
    """It holds until the next band starts. The first band also covers all earlier times."""


class IntervalBand(Band):
    seconds: Interval


class CapacityBand(Band):
    cars: Annotated[int, Field(ge=1, le=50), NOT_BOOLEAN]
    floor_area: Annotated[float, Field(ge=1, le=500), NOT_BOOLEAN]
    """Square metres a car."""
    density: Annotated[float, Field(ge=0.1, le=15), NOT_BOOLEAN]
    """Passengers a square metre: the level of service."""

    @property
    def passengers(self) -> float:
        return self.cars * self.floor_area * self.density


class RunningBand(Band):
    profile: Id


class ManoeuvreBand(Band):
    available: list[Manoeuvre] = Field(min_length=1, max_length=len(MANOEUVRES))


class RunningProfile(Input):
    """One way of driving the line. Every list is in the order of `stations`, the inward ones too."""

    run: list[RunSeconds] = Field(max_length=MAX_LINE_STATIONS)
    """One time for each section."""
    dwell: list[Seconds] = Field(max_length=MAX_LINE_STATIONS)
    """One time for each station, or a single one for all."""
    run_inward: list[RunSeconds] | None = Field(None, max_length=MAX_LINE_STATIONS)
    dwell_inward: list[Seconds] | None = Field(None, max_length=MAX_LINE_STATIONS)

    def runs(self, direction: Direction) -> list[int]:
        """In the order of travel."""
        return self.run if direction == "outward" else (self.run_inward or self.run)[::-1]

    def dwells(self, direction: Direction) -> list[int]:
        """In the order of travel, one for each station."""
        dwells = self.dwell if direction == "outward" else (self.dwell_inward or self.dwell)[::-1]
        return dwells * (len(self.run) + 1) if len(dwells) == 1 else dwells


class Load(Input):
    """The passengers who enter one section, in one direction, in one quarter-hour."""

    start: Clock
    from_: Id = Field(alias="from")
    to: Id
    passengers: Annotated[float, Field(ge=0, le=MAX_PASSENGERS), NOT_BOOLEAN, WHOLE_IF_WHOLE]


def load_faults(loads: list[Load], network: Network) -> list[Fault]:
    """What is wrong with a load diagram on this line. Station names are replaced by ids."""
    faults: list[Fault] = []
    seen: set[tuple[int, str, str]] = set()
    for index, load in enumerate(loads):
        if len(faults) >= MAX_FAULTS:
            break
        where = ("loads", index)
        load.from_ = network.find_station(load.from_, (*where, "from"), faults)
        load.to = network.find_station(load.to, (*where, "to"), faults)
        network.find_section(load.from_, load.to, (*where, "to"), faults)
        if load.start % QUARTER:
            message = f"Loads are by quarter-hour, and none starts at {load.start}."
            faults.append(Fault((*where, "start"), "not_a_quarter", message))
        if (load.start, load.from_, load.to) in seen:
            message = f"The load from {load.from_!r} to {load.to!r} at {load.start} is given twice."
            faults.append(Fault((*where, "start"), "duplicate_load", message))
        seen.add((load.start, load.from_, load.to))
    return faults


class Terminal(Input):
    manoeuvres: list[ManoeuvreBand] = Field(
        default_factory=lambda: [ManoeuvreBand(start=Clock(0), available=["behind"])],
        min_length=1,
        max_length=MAX_BANDS,
    )


class PrimaryTerminal(Terminal):
    """The first station. Its depot gives and takes trains all day."""

    first_departure: Clock
    last_departure: Clock
    depot_time: Seconds = 600
    """From a withdrawn train's arrival until it can leave again."""


class SecondaryTerminal(Terminal):
    """The last station. Trains stable here overnight only."""

    stabled: Stabled = 0
    """Trains that begin the day here."""
    stabled_at_night: Stabled | None = None
    """Trains that end the day here. Default: as many as began."""
    first_departure: Clock | None = None
    """Of the first stabled train. Default: as at the primary terminal."""
    last_departure: Clock | None = None
    """No train leaves later."""

    @property
    def ending_here(self) -> int:
        return self.stabled if self.stabled_at_night is None else self.stabled_at_night


class ManoeuvreTimes(Input):
    """Reversing behind the station or crossing in front of it; a relay driver waits in the rear cab."""

    behind: Seconds = 125
    behind_relay: Seconds = 100
    front: Seconds = 90
    front_relay: Seconds = 75


class AuxiliaryTime(Input):
    """How long a train may wait at a terminal beyond its manoeuvre, in per cent of the interval."""

    min_percent: Percent = 1
    max_percent: Percent = 55


class Widening(Input):
    """How intervals grow while the programme needs more trains than the fleet."""

    quarters: Annotated[int, Field(ge=1, le=96), NOT_BOOLEAN] = 8
    percent: Annotated[float, Field(ge=0.5, le=50), NOT_BOOLEAN] = 2.5
    max_iterations: Annotated[int, Field(ge=0, le=1_000), NOT_BOOLEAN] = 100


class Injection(Input):
    """An empty train from another line enters service here, at `time` or as soon after as signals allow."""

    station: Id
    direction: Direction = "outward"
    time: Clock


class Ejection(Input):
    """The first train to reach the secondary terminal from `time` on leaves for another line."""

    time: Clock


class MetroLine(Input):
    stations: list[LineStation] = Field(min_length=2, max_length=MAX_LINE_STATIONS)
    """From the primary terminal to the secondary one."""

    def network(self) -> Network:
        """The line as plain double track."""
        return Network(
            stations=[Station(id=station.id, name=station.name) for station in self.stations],
            sections=[Section.model_validate({"from": a.id, "to": b.id}) for a, b in pairwise(self.stations)],
        )

    def route(self, direction: Direction) -> list[str]:
        """Station ids in the order of travel."""
        return [station.id for station in self.stations][:: 1 if direction == "outward" else -1]

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        ids = self.route("outward")
        twice = [index for index, name in enumerate(ids) if name in ids[:index]]
        refuse(
            "CirculationRequest",
            [
                Fault(("stations", i, "id"), "duplicate_id", f"Duplicate station id {ids[i]!r}.")
                for i in twice
            ],
        )
        return self


class FromLine(Input):
    """What a request may say beside a railway, about the line to plan."""

    line: Text | None = None
    """A GTFS route id, or the two ends as in `Kelm to Moor`, the depot's first. Default: the busiest."""
    passengers: Annotated[float, Field(ge=1, le=7_500), NOT_BOOLEAN] | None = None
    """What a train carries. Default: its seats, or else as many as today's fullest."""


class LineFigures(Input):
    trips: int | None = None
    """In both directions, short ones included."""
    train_km: Amount | None = None
    fullest: Amount | None = None
    """The most people on a train."""


class LineToday(LineFigures):
    """The service that the line runs now, for comparison."""

    fleet: int | None = None
    """The most trains that are running or turning at once."""
    departures: int | None = None
    shortest_interval: int | None = None
    longest_interval: int | None = None
    notes: list[Text] = Field(default_factory=list, max_length=20)
    """What was assumed in reading the railway."""


class CirculationRequest(MetroLine):
    name: Text = "Metro"
    date: dt.date | None = None
    timezone: TimeZone | None = None
    km: Kilometres | None = None
    """From end to end."""
    today: LineToday | None = Field(default=None, exclude_if=lambda today: today is None)
    """Filled in where the request is made from a railway."""
    fleet: Annotated[int, Field(ge=1, le=MAX_FLEET), NOT_BOOLEAN]
    """The most trains that the line may begin the day with."""
    primary: PrimaryTerminal
    secondary: SecondaryTerminal = Field(default_factory=SecondaryTerminal)
    profiles: dict[Id, RunningProfile] = Field(min_length=1, max_length=20)
    running: list[RunningBand] = Field(default_factory=list, max_length=MAX_BANDS)
    """Which profile holds when. Not needed with a single profile."""
    intervals: list[IntervalBand] = Field(default_factory=list, max_length=MAX_BANDS)
    loads: list[Load] = Field(default_factory=list, max_length=MAX_LOADS)
    """The load diagram. Without `intervals`, they are derived from it."""
    capacity: list[CapacityBand] = Field(default_factory=list, max_length=MAX_BANDS)
    min_interval: Interval = 90
    """What the signalling allows, at every station."""
    max_interval: Interval = 600
    """The longest interval to derive from loads."""
    smoothing: Annotated[float, Field(ge=0, le=1_000), NOT_BOOLEAN] = 1
    """How many extra departures it is worth to save one change of a derived interval."""
    manoeuvre_times: ManoeuvreTimes = Field(default_factory=ManoeuvreTimes)
    auxiliary: AuxiliaryTime = Field(default_factory=AuxiliaryTime)
    widening: Widening = Field(default_factory=Widening)
    injections: list[Injection] = Field(default_factory=list, max_length=50)
    ejections: list[Ejection] = Field(default_factory=list, max_length=50)
    time_step: Literal[5, 10, 15, 20, 30, 60] = 5
    """Every time of the programme is a multiple of this."""
    policy: Literal["best", Policy] = "best"
    time_limit: Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), NOT_BOOLEAN] = 60

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = [*self._band_faults(), *self._profile_faults(), *self._setting_faults()]
        network = self.network()
        faults += load_faults(self.loads, network)
        for index, injection in enumerate(self.injections):
            where = ("injections", index, "station")
            injection.station = network.find_station(injection.station, where, faults)
            if injection.station in (self.stations[0].id, self.stations[-1].id):
                faults.append(Fault(where, "not_intermediate", "Trains are injected between the terminals."))
        refuse("CirculationRequest", faults)
        return self

    def _band_faults(self) -> Iterator[Fault]:
        lists: dict[Location, Sequence[Band]] = {
            ("intervals",): self.intervals,
            ("running",): self.running,
            ("capacity",): self.capacity,
            ("primary", "manoeuvres"): self.primary.manoeuvres,
            ("secondary", "manoeuvres"): self.secondary.manoeuvres,
        }
        for where, bands in lists.items():
            for index, (before, band) in enumerate(pairwise(bands), start=1):
                if band.start <= before.start:
                    message = (
                        f"Bands go in order of time, but {band.start} follows {before.start}. "
                        "Write times after midnight as 24:10."
                    )
                    yield Fault((*where, index, "start"), "out_of_order", message)

    def _profile_faults(self) -> Iterator[Fault]:
        stations, longest = len(self.stations), self.min_interval - self.time_step
        for name, profile in self.profiles.items():
            for field, runs in (("run", profile.run), ("run_inward", profile.run_inward)):
                if runs is not None and len(runs) != stations - 1:
                    message = f"Give one time for each of the {stations - 1} sections, not {len(runs)}."
                    yield Fault(("profiles", name, field), "wrong_length", message)
                elif runs and min(runs) < self.time_step:
                    message = f"A run of {min(runs)} s is shorter than the time_step of {self.time_step} s."
                    yield Fault(("profiles", name, field), "too_short", message)
            for field, dwells in (("dwell", profile.dwell), ("dwell_inward", profile.dwell_inward)):
                if dwells is not None and len(dwells) not in (1, stations):
                    message = f"Give one time, or one for each of the {stations} stations, not {len(dwells)}."
                    yield Fault(("profiles", name, field), "wrong_length", message)
                elif dwells and max(dwells) > longest:
                    message = (
                        f"With a dwell of {max(dwells)} s, trains cannot follow every {self.min_interval} s. "
                        f"Raise min_interval to {max(dwells) + self.time_step} or more."
                    )
                    yield Fault(("profiles", name, field), "too_long", message)
        for index, band in enumerate(self.running):
            if band.profile not in self.profiles:
                message = f"Unknown profile {band.profile!r}.{did_you_mean(band.profile, self.profiles)}"
                yield Fault(("running", index, "profile"), "unknown_profile", message)

    def _setting_faults(self) -> Iterator[Fault]:
        primary, secondary = self.primary, self.secondary
        if not self.intervals and not self.loads:
            yield Fault(("intervals",), "missing", "Give an interval profile, or loads to derive one from.")
        if self.loads and not self.capacity:
            yield Fault(("capacity",), "missing", "Loads need the trains' capacity.")
        if len(self.profiles) > 1 and not self.running:
            yield Fault(("running",), "missing", "There are several profiles; say which holds when.")
        if not 0 < primary.last_departure - primary.first_departure <= MAX_SERVICE_HOURS * 3600:
            message = (
                f"The last departure must follow the first, within {MAX_SERVICE_HOURS} hours. "
                "Write times after midnight as 24:10."
            )
            yield Fault(("primary", "last_departure"), "out_of_order", message)
        if primary.last_departure > LATEST_CLOSING:
            message = f"The last departure can be at {LATEST_CLOSING} at the latest."
            yield Fault(("primary", "last_departure"), "time_off_the_day", message)
        if secondary.stabled >= self.fleet:
            message = f"A fleet of {self.fleet} leaves no train for the primary terminal's first departure."
            yield Fault(("secondary", "stabled"), "too_many_units", message)
        if secondary.first_departure is not None and not secondary.stabled:
            message = "Only a train stabled here can open the service; set secondary.stabled."
            yield Fault(("secondary", "first_departure"), "contradiction", message)
        if self.auxiliary.min_percent > self.auxiliary.max_percent:
            yield Fault(("auxiliary", "max_percent"), "out_of_order", "This is less than min_percent.")
        if not self.intervals and self.min_interval > self.max_interval:
            yield Fault(("max_interval",), "out_of_order", "This is less than min_interval.")


class Period(Output):
    """The interval between departures from the primary terminal during part of the day."""

    start: Clock
    end: Clock
    wanted: int
    """As given or derived, and no shorter than the signalling allows."""
    seconds: int
    """As run: after widening for the fleet, and thinning at the close."""
    thinned_from: int | None = None
    """At the close, where fewer trains leave since they cannot return: the interval before that thinning."""
    load: Amount | None = None
    """The most passengers a quarter-hour that these departures meet in one section."""
    load_factor: Amount | None = None
    """That load over the places offered."""


class Call(Output):
    station: str
    arrival: Clock | None = None
    departure: Clock | None = None


class TerminalTurn(Output):
    manoeuvre: Manoeuvre
    auxiliary: int
    """The wait beyond the manoeuvre and the dwells."""
    interval: int
    """The interval that bounds the wait."""


class MetroTrip(Output):
    """One train's run in one direction."""

    id: str
    train: str
    direction: Direction
    origin: Literal["depot", "stabling", "injection", "turn"]
    fate: Literal["depot", "stabling", "ejection", "turn"]
    turn: TerminalTurn | None = None
    """How the train turned for this trip."""
    held: int = 0
    """How long after its ideal time it leaves the primary terminal, to keep the signalling minimum."""
    stops: list[Call]

    @property
    def departure(self) -> int:
        return self.stops[0].departure or 0

    @property
    def arrival(self) -> int:
        return self.stops[-1].arrival or 0


class Figures(Output):
    """What programmes are compared by. They are null where there is no programme."""

    fleet: int | None = None
    """The trains that the line must begin the day with."""
    one_lap_trains: int | None = None
    """Trains taken out of the depot for a single departure."""
    insertions: int | None = None
    """Trains put into service from the depot or from stabling."""
    departures: int | None = None
    """From the primary terminal."""
    shortest_interval: int | None = None
    """Between two departures from either terminal."""
    longest_interval: int | None = None


class PolicyReport(Figures):
    """One row of the comparison."""

    policy: Policy
    status: Status
    """`unknown`: it found nothing within the fleet. Only `exact` proves anything, for its departures."""
    based_on: Priority | None = None
    """The policy whose departures the exact assignment keeps."""
    critical_quarter: Clock | None = None
    iterations: int = 0
    """How many times intervals were widened."""


class CirculationResult(Figures):
    format_version: Literal[1] = 1
    status: Literal["feasible", "unknown"]
    message: str = ""
    """Why there is no programme."""
    policy: Policy | None = None
    """The policy whose programme this is."""
    best_priority: Priority | None = None
    """The best of the four priority policies, leaving the exact assignment aside."""
    policies: list[PolicyReport] = Field(default_factory=list)
    service: LineFigures | None = None
    today: LineToday | None = None
    warnings: list[Notice] = Field(default_factory=list)
    intervals: list[Period] = Field(default_factory=list)
    trips: list[MetroTrip] = Field(default_factory=list)
    seconds: float = 0
