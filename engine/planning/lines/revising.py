"""Lines and timetable together: lines that have no timetable are given up, and the choice is made again."""

from contextlib import suppress
from dataclasses import dataclass, field

from engine.planning.deadline import Deadline
from engine.planning.lines.demand import Market
from engine.planning.lines.model import Choice, Running, choose
from engine.planning.lines.pool import PoolLine
from engine.planning.periodic.timetabling import try_plan
from schemas.lines import LinesRequest, Revision
from schemas.periodic import Line, LinePlan, PespResult, Territory

MIN_TRIAL_SECONDS = 0.2


@dataclass
class Search:
    choice: Choice | None = None
    timetable: PespResult | None = None
    bound: float | None = None
    impossible: bool = False
    revisions: list[Revision] = field(default_factory=list)


def line_plan(request: LinesRequest, running: Running) -> LinePlan:
    lines = [Line(id=line.id, stations=line.stations, frequency=frequency) for line, frequency in running]
    return LinePlan(lines=lines, **{name: getattr(request, name) for name in Territory.model_fields})


def search(market: Market, pool: list[PoolLine], deadline: Deadline) -> Search:
    found = Search()
    with suppress(TimeoutError):
        _revise(market, pool, found, deadline)
    return found


def _revise(market: Market, pool: list[PoolLine], found: Search, deadline: Deadline) -> None:
    request = market.request
    while not deadline.passed():
        choice = choose(
            market, pool, found.revisions, deadline.share(0.7 if request.needs_timetable else 0.95)
        )
        if all(revision.proven for revision in found.revisions):
            found.impossible = choice.outcome.status == "infeasible"
            found.bound = found.bound if choice.outcome.bound is None else choice.outcome.bound
        if not choice.running:
            break
        timetable = None
        if request.needs_timetable:
            timetable = try_plan(line_plan(request, choice.running), deadline.share(0.5))
        if timetable is None or timetable.has_timetable:
            found.choice, found.timetable = choice, timetable
            break
        found.revisions.append(_culprits(request, choice.running, timetable, deadline.share(0.3)))


def _culprits(request: LinesRequest, running: Running, failed: PespResult, deadline: Deadline) -> Revision:
    """Leave out each line without which the rest fail too, so that one revision rules out many plans."""
    proven, without_demand = failed.status == "infeasible", request.model_copy(update={"demand": []})
    patience = max(MIN_TRIAL_SECONDS, min(2 * failed.seconds, deadline.left() / len(running)))
    for line in sorted(running, key=lambda line: line[1]):
        rest = [other for other in running if other is not line]
        if rest and deadline.left() > patience:
            status = try_plan(line_plan(without_demand, rest), deadline.within(patience)).status
            if status == "infeasible" or (status == "unknown" and not proven):
                running, proven = rest, status == "infeasible"
    return Revision(frequencies={line.id: frequency for line, frequency in running}, proven=proven)
