"""Why a train is said to change. Which of several causes to blame is open, but each must exist."""

from itertools import combinations_with_replacement, groupby

from engine.rescheduling.verifier.plan import Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.reasons import Cause, CauseCode, Reason
from schemas.result import TrainChange

BY_PIN: dict[CauseCode, str] = {
    "dispatcher_cancels": "cancel",
    "dispatcher_turns": "turn",
    "dispatcher_holds": "wait",
}
BY_ANOTHER_TRAIN = {
    "no_unit",
    "unit_stays",
    "awaits_unit",
    "follows",
    "gives_way",
    "crosses",
    "awaits_platform",
    "connection",
}


def check_reasons(verdict: Verdict, plan: Plan, journey: Journey, change: TrainChange) -> None:
    name, faults = change.train, []
    effects, waits = [reason.effect for reason in change.reasons], [(w.stop, w.event) for w in change.waits]
    if any(
        effects.count(effect) > (len(journey.detours) if effect == "diverted" else 1) for effect in effects
    ):
        faults.append("gives one effect twice, or one that it does not have")
    faults += [
        f"is not {r.effect} as stated" for r in change.reasons if not _applies(verdict, journey, change, r)
    ]
    first = 2 * journey.facts.legs.start
    late = {late[0] for late in journey.late}
    if len(late & {first + 2 * stop - (event == "arrival") for stop, event in waits}) < len(waits):
        faults.append("loses no time where it is said to wait")
    causes = [reason.cause for reason in change.reasons] + [wait.cause for wait in change.waits]
    faults += [
        f"has no such cause as `{c.code}` there" for c in causes if not _exists(verdict, plan, name, c)
    ]
    for fault in faults:
        verdict.broken("reason", f"Train {name} {fault}.", [name])


def _applies(verdict: Verdict, journey: Journey, change: TrainChange, reason: Reason) -> bool:
    plan, stations = journey.plan, reason.stations
    match reason.effect:
        case "wrong_line":
            stretches = [
                list(legs) for wrong, legs in groupby(plan.legs, lambda leg: leg.wrong_line) if wrong
            ]
            return any(
                [first.from_, last.to] == stations
                for legs in stretches
                for first, last in combinations_with_replacement(legs, 2)
            )
        case "diverted":
            return stations in (
                [verdict.day.station_of[2 * leg].id for leg in d.legs[1:]] for d in journey.detours
            )
        case "extra_stops" | "skipped_stops":
            return bool(stations) and set(stations) <= set(getattr(plan, reason.effect))
    applies = {
        "cancelled": change.cancelled,
        "cut": change.ends_at or change.starts_at,
        "late": change.max_delay,
        "withdrawn": any(f.withdrawn and f.report.train == plan.id for f in verdict.known.failures),
    }
    return bool(applies[reason.effect]) and not stations


def _exists(verdict: Verdict, plan: Plan, name: str, cause: Cause) -> bool:
    request, code = verdict.request, cause.code
    places = [place for place in (cause.station, cause.from_, cause.to) if place is not None]
    if not all(place in verdict.day.station_named for place in places):
        return False
    if (code in BY_ANOTHER_TRAIN or cause.train is not None) and not _is_train(
        verdict, plan, cause.train or ""
    ):
        return False
    if code in ("closed", "partly_closed"):
        left = cause.open_tracks or 0
        return (code == "closed") == (not left) and (
            frozenset(places),
            cause.until,
            left,
        ) in verdict.known.once("closed places", lambda: _closed_places(verdict))
    if cause.open_tracks is not None:
        return False
    if code in ("broken_down", "behind_breakdown"):
        stated = cause.train or name, cause.station, cause.from_, cause.to, cause.until
        return any((b.train, b.station, b.from_, b.to, b.until) == stated for b in request.state.breakdowns)
    if code in BY_PIN:
        return any(
            (pin.train, pin.action, pin.until) == (name, BY_PIN[code], cause.until) for pin in request.pins
        )
    if code == "trapped":
        return any(
            cause.station in blockade.via and blockade.end == cause.until for blockade in request.blockades
        )
    if code == "speed_restriction":
        return any({slow.from_, slow.to} == set(places) for slow in request.speed_restrictions)
    return cause.until is None and (code != "in_force" or request.in_force is not None)


def _is_train(verdict: Verdict, plan: Plan, name: str) -> bool:
    return name in verdict.day.train_named or name in plan.empty_runs


def _closed_places(verdict: Verdict) -> set[tuple[frozenset[str], int, int]]:
    """Each closure's station or ends, when it is over, and the tracks that it leaves open."""
    network, found = verdict.request.network, set()
    for blockade in verdict.request.blockades:
        for part in verdict.request.parts_of(blockade):
            ends = part.from_ or "", part.to or ""
            tracks = (
                network.station_by_id[part.station] if part.station else network.section_between[ends]
            ).tracks
            for closed in (part, blockade):
                places = frozenset(filter(None, (closed.station, closed.from_, closed.to)))
                found.add((places, verdict.on_grid(part.end), tracks - len(part.closes(tracks))))
    return found
