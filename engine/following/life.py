"""What happens to an incident: it is filed, overruns, is reopened to traffic, and is closed."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

from engine.feeds.evidence import REPORTED
from engine.following.barriers import stuck_event
from engine.following.desk import Acceptance, Basis, Desk, Life, Moment, Trouble
from engine.following.durations import LONGEST_OVERRUN_MINUTES, typical_seconds
from engine.following.outlook import Outlook
from schemas.clock import LAST_HOUR, Clock
from schemas.dispatch import Order
from schemas.disruption import Blockade, Breakdown, SpeedRestriction
from schemas.life import IncidentReport, OpenIncident, Toll

PeriodT = TypeVar("PeriodT", Blockade, SpeedRestriction)
NewEnd = Callable[[Clock, Clock], int]
"""From a start and an end, the end from now on."""


def subject_of(item: Blockade | SpeedRestriction | Breakdown) -> Hashable:
    """Two reports with one subject are about the same thing."""
    if isinstance(item, Breakdown):
        return item.train, item.at
    return type(item), frozenset((item.from_, item.to)), getattr(item, "station", None), item.start


def without(own: Trouble, other: Trouble) -> Trouble:
    """`own`, less what `other` says anew."""
    groups = other.blockades, other.speed_restrictions, other.state.breakdowns
    said = {subject_of(item) for group in groups for item in group}
    breakdowns = [each for each in own.state.breakdowns if subject_of(each) not in said]
    return own.model_copy(
        update={
            "blockades": [each for each in own.blockades if subject_of(each) not in said],
            "speed_restrictions": [each for each in own.speed_restrictions if subject_of(each) not in said],
            "state": own.state.model_copy(update={"breakdowns": breakdowns}),
        }
    )


def file(desk: Desk, chain: str, basis: Basis, moment: Moment, live: bool) -> None:
    """Open the incident, or take this as its latest word. A live day's ledger has its trains' times."""
    state = basis.own.state.model_copy(update={name: [] for name in REPORTED}) if live else basis.own.state
    own, life = basis.own.model_copy(update={"state": state, "evidence": None}), desk.life(chain)
    for other in desk.unclosed:
        if other is not life and other.own.periods:
            other.own = without(other.own, own)
            if not other.own.periods:
                other.status = "closed"
                other.note("closed", f"Incident {chain} takes its place.", moment)
    same_ends = life is not None and life.own.periods == own.periods
    if life is None:
        life = Life(id=chain, title=basis.title, own=own, before=desk.plan.toll if desk.plan else Toll())
        desk.lives.append(life)
        life.note("opened", basis.title, moment)
        desk.announce("reported", f"{basis.title}.")
    else:
        life.title, life.own = basis.title, own
        life.status = life.status if same_ends and life.status == "reopened" else "changed"
        life.note("changed", basis.title, moment)
        desk.announce("changed", f"{basis.title}.")
    life.cause, life.number, desk.rules = basis.cause, basis.number, own.rules
    if not same_ends:
        life.end_known, life.overdue_since = basis.end_known, None
        life.stated_at = moment.time if live else None
        _notice_the_end(life, moment)


def keep_closed(desk: Desk, moment: Moment, notice: int) -> None:
    """Move on each end that is about to pass, since only a dispatcher reopens a line."""
    for life in desk.lives:
        if life.in_the_way and life.stated_at is None:  # The network has gone live since.
            life.stated_at = moment.time
            _notice_the_end(life, moment)
        if life.in_the_way and (missed := _prolong(life, moment.time, notice)) is not None:
            life.overdue_since = life.overdue_since or missed
            until = max(end for _, end in life.own.periods)
            message = f"{life.title}: nobody has reopened it for {missed}, so plans now allow until {until}."
            life.note("overran", message, moment)
            desk.announce("overran", message)


def _prolong(life: Life, now: int, notice: int) -> Clock | None:
    stated_at, missed = life.stated_at or 0, []

    def later(start: Clock, end: Clock) -> int:
        # An end that was stated at short notice is waited for.
        if end <= stated_at or end > now + (notice if end - stated_at > 2 * notice else 0):
            return end
        missed.append(end)
        since = -(-max(end, now) // 60) * 60
        more = typical_seconds(life.cause, since - start)
        return since + (min(more, 60 * LONGEST_OVERRUN_MINUTES) if life.end_known else more)

    moved = with_ends(life.own, later)
    if missed:
        life.own = moved
    return min(missed, default=None)


def notice_moving(desk: Desk, outlook: Outlook, moment: Moment) -> None:
    """A broken-down train that is seen to have gone on blocks nothing any more."""
    for life in desk.lives:
        for index, breakdown in enumerate(life.own.state.breakdowns if life.in_the_way else ()):
            left = _seen_to_move(breakdown, outlook)
            if left is not None and (breakdown.until > moment.time or breakdown.unit == "withdrawn"):
                until = Clock(max(breakdown.at + 1, min(left, breakdown.until)))
                life.own.state.breakdowns[index] = breakdown.model_copy(
                    update={"until": until, "unit": "recovers"}
                )
                life.stated_at = Clock(max(life.stated_at or 0, until))
                train = outlook.course.request.train_by_id[breakdown.train]
                message = f"Train {train.name or train.id} is moving again."
                life.note("changed", message, moment)
                desk.announce("reopened", message)
                _notice_the_end(life, moment)


def _seen_to_move(breakdown: Breakdown, outlook: Outlook) -> int | None:
    """Feeds count a stop as left once its time has passed, so it must have been seen beyond the next."""
    stuck = stuck_event(outlook.course, breakdown)
    if stuck is None or not outlook.is_fact(stuck) or outlook.at(stuck) <= breakdown.at:
        return None
    beyond = range(stuck + 1, outlook.course.stretch_of[stuck // 2].events.stop)
    seen = any(outlook.is_fact(event) and outlook.reports[event].kind == "fact" for event in beyond)
    return outlook.at(stuck) if seen else None


def reopen(desk: Desk, life: Life, moment: Moment) -> None:
    """Everything that it closes or slows ends now, and what has not begun is dropped."""
    if life.in_the_way:
        before, life.own = life.own, with_ends(life.own, lambda _, end: min(end, moment.time))
        life.status, life.stated_at, life.overdue_since, life.end_known = "reopened", moment.time, None, True
        life.note("reopened", "Reopened to traffic.", moment)
        if life.own.periods != before.periods:
            desk.announce("reopened", f"{life.title}: reopened to traffic at {moment.time}.")


def close(desk: Desk, life: Life, moment: Moment) -> None:
    if life.status != "closed":
        reopen(desk, life, moment)
        life.status = "closed"
        life.note("closed", "Closed.", moment)


def _notice_the_end(life: Life, moment: Moment) -> None:
    periods = life.own.periods
    if periods and life.stated_at is not None and all(end <= life.stated_at for _, end in periods):
        life.status, life.overdue_since = "reopened", None
        life.note("reopened", "Reopened to traffic.", moment)


def with_ends(own: Trouble, new_end: NewEnd) -> Trouble:
    def end_of(start: Clock, end: Clock) -> Clock:
        return Clock(min(new_end(start, end), LAST_HOUR * 3600))

    def moved(periods: Sequence[PeriodT]) -> list[PeriodT]:
        kept = []
        for period in periods:
            if (end := end_of(period.start, period.end)) > period.start:
                stated = period.recovery
                recovery = None if stated is None else Clock(min(stated + end - period.end, LAST_HOUR * 3600))
                kept.append(period.model_copy(update={"end": end, "recovery": recovery}))
        return kept

    ends = ((each, end_of(each.at, each.until)) for each in own.state.breakdowns)
    # A unit that was withdrawn stays so, however soon it was out of the way.
    breakdowns = [
        each.model_copy(update={"until": Clock(max(end, each.at + 1))})
        for each, end in ends
        if end >= each.at
    ]
    return own.model_copy(
        update={
            "blockades": moved(own.blockades),
            "speed_restrictions": moved(own.speed_restrictions),
            "state": own.state.model_copy(update={"breakdowns": breakdowns}),
        }
    )


def carried_over(old: Desk, seconds: int, desk: Desk | None) -> Desk | None:
    """The desk of a day that begins `seconds` later, with what is still closed or slowed, if anything is."""

    def shifted(periods: Sequence[PeriodT], stated_at: int) -> list[PeriodT]:
        return [
            period.model_copy(
                update={
                    "start": Clock(max(0, period.start - seconds)),
                    "end": Clock(max(60, period.end - seconds)),
                    "recovery": None,
                }
            )
            for period in periods
            if period.end > stated_at
        ]

    desk = desk or Desk(rules=old.rules)
    count = len(desk.lives)
    for life in old.lives:
        stated_at = life.stated_at or 0
        own = Trouble(
            blockades=shifted(life.own.blockades, stated_at),
            speed_restrictions=shifted(life.own.speed_restrictions, stated_at),
            rules=life.own.rules,
        )
        if life.in_the_way and own.periods and not desk.life(life.id):
            overdue = life.overdue_since and Clock(max(1, life.overdue_since - seconds))
            news = {"own": own, "stated_at": Clock(0), "overdue_since": overdue, "before": Toll()}
            desk.lives.append(life.model_copy(update=news | {"last_accepted": None}))
            desk.announce("changed", f"{life.title}: it lasts into the new service day.")
    return desk if len(desk.lives) > count else None


def shown(life: Life) -> OpenIncident:
    periods = life.own.periods
    return OpenIncident(
        id=life.id,
        title=life.title,
        status=life.status,
        cause=life.cause,
        start=min((start for start, _ in periods), default=None),
        expected_end=max((end for _, end in periods), default=None),
        end_known=life.end_known and life.overdue_since is None,
        overdue=life.overdue_since is not None,
        blockades=life.own.blockades,
        speed_restrictions=life.own.speed_restrictions,
        breakdowns=life.own.state.breakdowns,
    )


def report_of(life: Life, log: Sequence[Acceptance]) -> IncidentReport:
    own = [entry for entry in log if life.id in entry.incidents]
    ordered: dict[str, Order] = {}
    revoked: list[Order] = []
    for entry in own:
        revoked += entry.revoked
        for order in entry.revoked:
            ordered.pop(order.id, None)
        ordered.update({order.id: order for order in entry.new})
    toll, before = own[-1].toll if own else life.before, life.before
    more = {
        name: max(0, value - (getattr(before, name) or 0))
        for name, value in toll
        if name != "estimated" and value is not None
    }
    return IncidentReport(
        **dict(shown(life)),
        timeline=life.timeline,
        plans_accepted=len(own),
        ordered=sorted(ordered.values(), key=lambda order: order.time),
        revoked=revoked,
        cost=Toll(**more, estimated=toll.estimated),
        shared_with=sorted({name for entry in own for name in entry.incidents} - {life.id}),
    )
