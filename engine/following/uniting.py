"""One request for a network's day: an incident's own fields, and all else that the day holds."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from engine.feeds.evidence import REPORTED, state_of, take_state
from engine.following.desk import Desk, Life, Trouble
from engine.following.life import without
from engine.replanning.revising import merged_pins
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.disruption import State
from schemas.evidence import Ledger
from schemas.result import Result

RECOVERY_SECONDS = 2 * 3600
"""On a live network, the `trains` objective gives late trains at least half of this to be on time again."""

T = TypeVar("T")


def others_of(desk: Desk, chain: str | None) -> list[Life]:
    return [life for life in desk.unclosed if life.id != chain]


def united(
    own: Trouble,
    chain: str | None,
    desk: Desk,
    prepared: PreparedDay,
    in_force: Result | None,
    live: tuple[Clock, State] | None,
) -> dict[str, Any]:
    """The fields of the request. The incident's own entries come first, so that faults point to them.

    `live` is the time to plan from and the trains' state then, which already holds what `own` reports.
    """
    lives = [life for life in desk.lives if life.id != chain]
    others = [without(life.own, own) for life in lives if life.status != "closed"]
    now = live[0] if live else _now(own, others)
    ended = [_aftermath(life.own, now or 0) for life in lives if life.status == "closed"]
    parts = [own, *others, *ended]
    reported = live[1] if live else _reported(own, others, prepared, now)
    state = {
        name: getattr(reported, name) if name in REPORTED else _joined(getattr(p.state, name) for p in parts)
        for name in State.model_fields
    }
    earlier = [*(each.pin for each in desk.overrulings), *_joined(other.pins for other in others)]
    standing = [pin for pin in earlier if pin.train not in state["cancelled"]]
    fields = own.stated | {
        "blockades": _joined(part.blockades for part in parts),
        "speed_restrictions": _joined(part.speed_restrictions for part in parts),
        "buses": list({frozenset((b.from_, b.to)): b for p in parts[::-1] for b in p.buses}.values()),
        "state": State.model_validate({name: entries for name, entries in state.items() if entries}),
        "pins": merged_pins(prepared.request({}), standing, own.pins),
        "now": now,
        "recovery": max((part.recovery for part in parts if part.recovery is not None), default=None),
        "evidence": None,
        "in_force": in_force.trains if in_force else None,
        "buses_in_force": in_force.buses.trips if in_force and in_force.buses else [],
    }
    ends = [period.recovered for part in parts for period in (*part.blockades, *part.speed_restrictions)]
    if live and own.rules.objective == "trains" and ends and max(ends) < live[0] + RECOVERY_SECONDS / 2:
        fields["recovery"] = Clock(live[0] + RECOVERY_SECONDS)
    return {name: value for name, value in fields.items() if value is not None and value != []}


def _joined(lists: Iterable[Sequence[T]]) -> list[T]:
    """What two incidents both state is stated once."""
    joined: list[T] = []
    for entries in lists:
        joined += [entry for entry in entries if entry not in joined]
    return joined


def _now(own: Trouble, others: Sequence[Trouble]) -> Clock | None:
    """Without a live clock, the plan in force stands until this incident begins."""
    if own.now is not None:
        return own.now
    first = min((start for start, _ in own.periods), default=None)
    return max((time for time in (first, *(other.now for other in others)) if time is not None), default=None)


def _aftermath(own: Trouble, now: int) -> Trouble:
    """What still counts of a closed incident: the units that it took, and periods that trains still feel."""
    state = own.state
    return Trouble(
        blockades=[period for period in own.blockades if period.recovered > now],
        speed_restrictions=[period for period in own.speed_restrictions if period.recovered > now],
        state=State(
            spare_units=state.spare_units,
            failed_units=state.failed_units,
            standing_units=state.standing_units,
            breakdowns=[each for each in state.breakdowns if each.unit == "withdrawn"],
        ),
    )


def _reported(own: Trouble, others: Sequence[Trouble], prepared: PreparedDay, now: Clock | None) -> State:
    """Each incident's reports as of its own time, so that no forecast becomes a fact by being taken in."""
    if not any(getattr(other.state, name) for other in others for name in REPORTED):
        return own.state
    ledger = Ledger()
    for part in (*others, own):
        made = min((start for start, _ in part.periods), default=0) if part.now is None else part.now
        ledger = take_state(ledger, part.state, prepared, made).ledger
    return state_of(ledger, prepared, now or 0)
