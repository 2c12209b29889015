"""Rule 5: station tracks."""

from collections import defaultdict
from functools import cache

from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.verifier.inherited.platforms import Overfilling
from engine.rescheduling.verifier.plan import ALL_DAY, FOREVER, Period, Plan, Stay
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock
from schemas.disruption import Blockade


def check_stations(verdict: Verdict, plan: Plan) -> None:
    named = verdict.day.station_named
    failing = {failure.station: ALL_DAY for failure in verdict.known.failures}
    for place, period in ((plan.upset | failing) if plan.base else dict.fromkeys(named, ALL_DAY)).items():
        if isinstance(place, str):
            check_platforms(verdict, plan, named[place], period)
    for blockade in verdict.request.blockades:
        if blockade.station is not None:
            station = named[blockade.station]
            is_shut = len(blockade.closes(station.tracks)) == station.tracks
            (check_shutdown if is_shut else check_closed_tracks)(
                verdict, plan.at_station(station.id), blockade
            )


def check_platforms(verdict: Verdict, plan: Plan, station: StationFacts, period: Period) -> None:
    """A track holds one train, and the next takes it a headway later."""
    name, headway = station.id, station.headway * verdict.grid.step
    standing = _standing(verdict, plan, station)
    overfilling = cache(lambda: Overfilling(verdict, station, plan.at_station(name), standing))
    stays = plan.at_station(name, ALL_DAY if standing else (period[0] - headway, period[1] + headway))
    by_platform: dict[int | None, list[Stay]] = defaultdict(list)
    for stay in stays:
        by_platform[stay.platform].append(stay)
    for platform, users in by_platform.items():
        if platform is None or not 1 <= platform <= station.tracks:
            verdict.broken("platform", f"{name} has no track {platform}.", [s.train for s in users], name)
        users.sort(key=lambda stay: stay[:2])
        holder = users[0]
        for stay in users[1:]:
            if stay.enter < holder.leave + headway:
                plan.excused.add(name)
                if not overfilling().excuses(stay.enter):
                    message = (
                        f"Train {stay.train} takes track {platform} at {name} "
                        f"at {Clock(max(stay.enter, 0))}, too soon after train {holder.train}."
                    )
                    verdict.broken("headway_station", message, [holder.train, stay.train], name)
            if stay.leave >= holder.leave:
                holder = stay
    for enter, leave in set(standing):
        during = [stay for stay in stays if stay.enter < leave + headway and enter < stay.leave + headway]
        beside = sum(other[0] <= enter and leave <= other[1] for other in standing)
        if len({stay.platform for stay in during}) + beside > station.tracks:
            plan.excused.add(name)
            if not _is_overfull_anyway(overfilling(), station, during):
                message = f"No track at {name} is left for the units that stand there and work no train."
                verdict.broken("headway_station", message, place=name)


def _standing(verdict: Verdict, plan: Plan, station: StationFacts) -> list[Period]:
    """The stays of units that work no train, and so have no platform in the plan."""
    idle = plan.idle[station.id] if station.id in plan.idle or not plan.base else plan.base.idle[station.id]
    removed = []
    if any(failure.station == station.id for failure in verdict.known.failures):
        step, holds = verdict.grid.step, verdict.known.stocks[station.index].holds
        own = (
            hold for hold in holds if hold.arrival is None and hold.departure is None and hold.leave < NEVER
        )
        removed = [
            (hold.enter * step if hold.enter > -NEVER else -FOREVER, hold.leave * step) for hold in own
        ]
    return removed + ([] if station.yard else [ALL_DAY] * (idle - len(removed)))


def _is_overfull_anyway(overfilling: Overfilling, station: StationFacts, stays: list[Stay]) -> bool:
    """Trains share tracks with the standing units, but only where the past or the timetable makes them."""
    crowded = (stay.enter for stay in stays if overfilling.crowd.present(stay.enter) > station.tracks)
    return all(map(overfilling.excuses, crowded)) and overfilling.is_ever_allowed()


def check_closed_tracks(verdict: Verdict, stays: list[Stay], blockade: Blockade) -> None:
    """A train that is already on a closed track may stay."""
    station = verdict.day.station_named[blockade.station or ""]
    closed, headway = blockade.closes(station.tracks), station.headway * verdict.grid.step
    for stay in stays:
        during = stay.enter < blockade.end and stay.leave + headway > verdict.on_grid(blockade.start)
        if stay.platform in closed and stay.enter >= verdict.now and during:
            message = f"Train {stay.train} uses closed track {stay.platform} at {station.id}."
            verdict.broken("closed_track", message, [stay.train], station.id)


def check_shutdown(verdict: Verdict, stays: list[Stay], blockade: Blockade) -> None:
    """Only a train that was at a station, or on its way there, at `now` moves in it while it is shut."""
    for _, _, _, came, goes, _, unit, _ in stays:
        moves = [(came, came.arrival)] if came else []
        if goes:
            moves.append((came if came and unit is None else goes, goes.departure))
        for movement, time in moves:
            if blockade.start <= time < blockade.end and not verdict.has_departed(movement.number):
                message = (
                    f"Train {movement.train} uses {blockade.station} at {Clock(time)}, while it is closed."
                )
                verdict.broken("closed_station", message, [movement.train], blockade.station)
