"""Rules 5 to 7: follow each unit through the day, then look at each station track."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from engine.rescheduling.verifier.journeys import Journey, Movement
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock
from schemas.network import Station

FOREVER = 10**10


class Stay(NamedTuple):
    """A unit on a station track. Times are seconds."""

    enter: int
    leave: int
    platform: int | None
    train: str


Stays = dict[str, list[Stay]]
Census = Counter[tuple[str, str]]
"""Units by station and type."""


def check_stations(verdict: Verdict, journeys: list[Journey]) -> None:
    stays: Stays = defaultdict(list)
    workings: dict[str | None, list[tuple[Movement, Movement, str]]] = defaultdict(list)
    for journey in journeys:
        for run in journey.runs:
            workings[run[0].leg.unit].append((run[0], run[-1], journey.train.unit_type or ""))
            for before, after in pairwise(run):
                came, goes = before.leg, after.leg
                if came.unit != goes.unit or came.to_platform != goes.from_platform or goes.from_yard:
                    message = f"Train {after.train} changes its unit or track in passing {came.to}."
                    verdict.broken("unit", message, [after.train], came.to)
                stays[came.to].append(Stay(before.arrival, after.departure, came.to_platform, after.train))
    drawn: Census = Counter()
    parked: dict[tuple[str, str], list[int]] = defaultdict(list)
    follows: dict[int, int] = {}
    for unit, working in workings.items():
        working.sort()
        first, last, kind = working[0][0], working[-1][1], working[0][2]
        drawn[first.leg.from_, kind] += 1
        parked[last.leg.to, kind].append(last.number)
        if any(other != kind for _, _, other in working):
            verdict.broken(
                "unit_type", f"Unit {unit} works trains of different types.", [w[0].train for w in working]
            )
        check_turn(verdict, stays, None, first)
        for (_, before, _), (after, _, _) in pairwise(working):
            check_turn(verdict, stays, before, after)
            follows[after.number] = before.number
        leave = last.arrival if verdict.request.network.station_by_id[last.leg.to].yard else FOREVER
        stays[last.leg.to].append(Stay(last.arrival, leave, last.leg.to_platform, last.train))
    idle = check_stock(verdict, journeys, drawn, parked)
    for station in verdict.request.network.stations:
        check_platforms(verdict, station, stays[station.id], idle[station.id])
    check_shutdowns(verdict, journeys)
    count_swaps(verdict, journeys, follows)


def check_turn(verdict: Verdict, stays: Stays, before: Movement | None, after: Movement) -> None:
    """What a unit does between two runs, or before its first."""
    stations, rules = verdict.request.network.station_by_id, verdict.request.rules
    leg, trains = after.leg, [movement.train for movement in (before, after) if movement]
    station = stations[leg.from_]
    what = f"Unit {leg.unit} takes train {after.train} from {station.id} at {Clock(after.departure)}"
    if leg.from_yard and not station.yard:
        verdict.broken("yard", f"{what} out of a yard that the station does not have.", trains, station.id)
    if before is None:
        if station.yard and not leg.from_yard:
            verdict.broken(
                "yard", f"{what} without leaving the yard that it began the day in.", trains, station.id
            )
        enter = after.departure if station.yard else -FOREVER
    elif before.leg.to != station.id:
        verdict.broken("unit", f"{what}, but is at {before.leg.to}.", trains, station.id)
        return
    elif leg.from_yard:
        if after.departure - before.arrival < verdict.seconds(station.turn_yard, rules.turn_yard):
            verdict.broken(
                "turn_yard", f"{what}, too soon to have gone through the yard.", trains, station.id
            )
        stays[station.id].append(Stay(before.arrival, before.arrival, before.leg.to_platform, before.train))
        enter = after.departure
    else:
        if after.departure - before.arrival < verdict.seconds(station.turn_direct, rules.turn_direct):
            verdict.broken("turn_direct", f"{what}, too soon after its arrival.", trains, station.id)
        if before.leg.to_platform != leg.from_platform:
            verdict.broken("platform", f"{what} on another track than it arrived on.", trains, station.id)
        enter = before.arrival
    stays[station.id].append(Stay(enter, after.departure, leg.from_platform, after.train))


def check_stock(
    verdict: Verdict, journeys: list[Journey], drawn: Census, parked: dict[tuple[str, str], list[int]]
) -> Counter[str]:
    """Rules 6 and 7. Returns how many units never leave each station."""
    day = verdict.day
    planned_gain: Census = Counter()
    for journey in journeys:
        stops, kind = journey.train.stops, journey.train.unit_type or ""
        planned_gain[stops[0].station, kind] -= 1
        planned_gain[stops[-1].station, kind] += 1
    idle: Counter[str] = Counter()
    kinds = {kind for _, kind in (*drawn, *planned_gain)}
    for station, stock in zip(verdict.request.network.stations, verdict.inherited.stocks, strict=True):
        for kind in kinds | set(station.stock) | set(stock.spare):
            key = station.id, kind
            unused = station.stock.get(kind, 0) + stock.spare[kind] + stock.assumed[kind] - drawn[key]
            idle[station.id] += max(unused, 0)
            if unused < 0:
                message = (
                    f"{drawn[key]} units begin the day at {station.id}, which has {drawn[key] + unused}."
                )
                verdict.broken("stock", message, place=station.id)
            elif unused + sum(day.happened[2 * leg + 1] for leg in parked[key]) < stock.failed[kind]:
                verdict.broken("failed_unit", f"A failed unit leaves {station.id}.", place=station.id)
            missing = planned_gain[key] - (len(parked[key]) - drawn[key] + stock.spare[kind])
            message = f"{station.id} ends the day {missing} unit(s) short of the plan."
            verdict.loosen(("unit_balance", None, station.id, kind or None), missing, message)
    return idle


def check_platforms(verdict: Verdict, station: Station, stays: list[Stay], idle: int) -> None:
    headway = verdict.seconds(station.headway_station, verdict.request.rules.headway_station)
    by_platform: dict[int | None, list[Stay]] = defaultdict(list)
    for stay in stays:
        by_platform[stay.platform].append(stay)
    parked = 0 if station.yard else idle
    for platform, users in by_platform.items():
        if platform is None or not 1 <= platform <= station.tracks:
            verdict.broken(
                "platform", f"{station.id} has no track {platform}.", [s.train for s in users], station.id
            )
        users.sort()
        holder = users[0]
        for stay in users[1:]:
            if stay.enter < holder.leave + headway and not _is_inherited(
                verdict, station, stays, parked, stay.enter
            ):
                message = (
                    f"Train {stay.train} takes track {platform} at {station.id} "
                    f"at {Clock(max(stay.enter, 0))}, too soon after train {holder.train}."
                )
                verdict.broken("headway_station", message, [holder.train, stay.train], station.id)
            if stay.leave >= holder.leave:
                holder = stay
    if (
        parked
        and len(by_platform) + parked > station.tracks
        and not _was_overfull(verdict, station, stays, parked)
    ):
        message = f"No track at {station.id} is left for the units that stand there all day."
        verdict.broken("headway_station", message, place=station.id)
    now = verdict.grid.clock(verdict.day.now)
    for blockade in verdict.request.closures():
        closed = blockade.closes(station.tracks) if blockade.station == station.id else frozenset()
        for stay in stays if 0 < len(closed) < station.tracks else ():
            during = stay.enter < blockade.end and stay.leave + headway > verdict.on_grid(blockade.start)
            if stay.platform in closed and stay.enter >= now and during:
                message = f"Train {stay.train} uses closed track {stay.platform} at {station.id}."
                verdict.broken("closed_track", message, [stay.train], station.id)


def _is_inherited(verdict: Verdict, station: Station, stays: list[Stay], parked: int, time: int) -> bool:
    """The station is no fuller at this time than the past, or the timetable itself, makes it."""
    extra = verdict.inherited.room(verdict.day.station_named[station.id]).extra
    headway = verdict.seconds(station.headway_station, verdict.request.rules.headway_station)
    allowed = extra.get(time // verdict.grid.step if time > -FOREVER else min(extra, default=0), 0)
    present = parked + sum(stay.enter <= time < stay.leave + headway for stay in stays)
    return allowed > 0 and present <= station.tracks + allowed


def _was_overfull(verdict: Verdict, station: Station, stays: list[Stay], parked: int) -> bool:
    """Trains have shared tracks with the idle units, but only where the past or the timetable makes them."""
    room = verdict.inherited.room(verdict.day.station_named[station.id])
    headway = verdict.seconds(station.headway_station, verdict.request.rules.headway_station)
    for stay in stays:
        others = sum(
            other is not stay and other.enter <= stay.enter < other.leave + headway for other in stays
        )
        if parked + others >= station.tracks and not _is_inherited(
            verdict, station, stays, parked, stay.enter
        ):
            return False
    return bool(room.extra)


def check_shutdowns(verdict: Verdict, journeys: list[Journey]) -> None:
    """Only a train that was at a station, or on its way there, at `now` moves in it while it is shut."""
    happened, stations = verdict.day.happened, verdict.request.network.station_by_id
    for blockade in verdict.request.closures():
        name = blockade.station
        if name is None or len(blockade.closes(stations[name].tracks)) < stations[name].tracks:
            continue
        for run in (run for journey in journeys for run in journey.runs):
            for before, movement in zip([run[0], *run], run, strict=False):
                leaves = movement.leg.from_ == name and not happened[2 * before.number]
                arrives = movement.leg.to == name and not happened[2 * movement.number]
                time = movement.arrival if arrives else movement.departure
                if (leaves or arrives) and blockade.start <= time < blockade.end:
                    message = f"Train {movement.train} uses {name} at {Clock(time)}, while it is closed."
                    verdict.broken("closed_station", message, [movement.train], name)


def count_swaps(verdict: Verdict, journeys: list[Journey], follows: dict[int, int]) -> None:
    day = verdict.day
    for journey in journeys:
        departure = journey.facts.events[0]
        open_to_change = not day.happened[departure] and day.planned[departure] <= day.recovery
        if departure in day.blocks and open_to_change and not journey.planned[0].cancelled:
            verdict.swaps += follows.get(departure // 2) != day.blocks[departure] // 2
