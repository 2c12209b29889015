"""Why the rules allow no plan: a few trains, places and rules that cannot all be satisfied."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Place, Replay
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.formulations import scip
from engine.rescheduling.formulations.compact import Compact
from engine.rescheduling.formulations.program import Linear, TooLarge, total
from engine.rescheduling.formulations.trials import Trials
from engine.rescheduling.parts import draft_problem
from engine.rescheduling.problem import Leeway, Part, Problem
from engine.rescheduling.scope import Depth, Scope, first_scope, merged
from schemas.result import Clash

END_OF_DAY = "end of day"
Demand = TrainFacts | Place | str
"""That a train runs, that a place is not overloaded, or rule 7."""


def find_clash(replay: Replay, scope: Scope, deadline: float) -> Clash:
    """Drop demands for as long as the rest is proven to clash. Out of time, the answer is only longer."""
    day, draft = replay.day, draft_problem(replay, Leeway())
    hit = {day.train_of[leg] for leg in day.blocked}
    bound = dict.fromkeys(part.train for part in draft.parts if part.runs or part.needed)
    trains = sorted(bound, key=lambda train: (train not in hit and not train.off_plan, train.index))
    scope = merged(first_scope(draft), scope)
    for place, depth in list(scope.items()):
        if place.kind == "station":
            scope[place._replace(kind="stock")] = depth
        elif place.kind == "section":
            scope[place] = max(depth, Depth.EXACT)

    def clashes(demands: Sequence[Demand]) -> bool:
        return monotonic() < deadline and _is_infeasible(draft, scope, set(demands), deadline)

    def size(rule: Demand) -> int:
        """Yards and then station tracks make the largest models, and the least telling reasons."""
        if not isinstance(rule, Place):
            return 1
        return 3 if rule.kind == "station" else 2 * (rule.kind == "stock" and day.stations[rule.number].yard)

    rules: list[Demand] = [*scope, END_OF_DAY]
    rules.sort(key=size)
    for most in (1, 2):
        if clashes([*trains, *(fewer := [rule for rule in rules if size(rule) <= most])]):
            rules = fewer
            break
    rules = _fewest([*trains], rules, clashes)
    trials = _trials(draft, scope, set(rules))

    def trains_clash(demands: Sequence[Demand]) -> bool:
        solvable = trials.has_solution(set(demands)) if trials and monotonic() < deadline else None
        return clashes(demands) if solvable is None else not solvable

    demands = _fewest(rules, [*trains], trains_clash) + rules
    return _describe(day, demands, _barred(draft))


def _barred(draft: Problem) -> list[TrainFacts]:
    """The trains that could not run in full within their limits even if they were alone."""
    alone = replace(draft, parts=_optional(draft, set())).narrowed()
    parts = (part for part in (alone.parts if alone else ()) if part.legs.start < draft.day.planned_legs)
    return list(dict.fromkeys(part.train for part in parts if part.runs is False))


def _optional(draft: Problem, demands: set[Demand]) -> list[Part]:
    """The parts, with those of any train that is not demanded free to be cancelled."""
    return [
        part if part.train in demands or part.runs is False else replace(part, runs=None, needed=False)
        for part in draft.parts
    ]


def _fewest(
    kept: list[Demand], others: list[Demand], clashes: Callable[[Sequence[Demand]], bool]
) -> list[Demand]:
    """A least subset of `others` that still clashes with `kept`, favouring the first (QuickXplain)."""

    def shrink(base: list[Demand], candidates: list[Demand], base_changed: bool) -> list[Demand]:
        if base_changed and clashes(base):
            return []
        if len(candidates) <= 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        from_second = shrink(base + first, second, True)
        return shrink(base + from_second, first, bool(from_second)) + from_second

    return shrink(kept, others, True)


class _AnySolution(scip.Unwatched):
    def found(self, values: Sequence[float]) -> None:
        self.enough = lambda: True


def _model(draft: Problem, scope: Scope, demands: set[Demand]) -> Compact | None:
    """None if it plainly has no solution."""
    parts = _optional(draft, demands)
    problem = replace(draft, parts=parts, leeway=Leeway(misplace_units=END_OF_DAY not in demands)).narrowed()
    return (
        Compact(problem, {place: depth for place, depth in scope.items() if place in demands})
        if problem
        else None
    )


def _is_infeasible(draft: Problem, scope: Scope, demands: set[Demand], deadline: float) -> bool:
    try:
        model = _model(draft, scope, demands)
    except TooLarge:
        return False
    if model is None:
        return True
    model.program.cost = [0] * len(model.program.cost)
    return scip.solve(model.program, deadline, _AnySolution(lambda: False)).bound == inf


def _trials(draft: Problem, scope: Scope, rules: set[Demand]) -> Trials | None:
    """The model of these rules, in which any train can be made to run as it must."""
    try:
        model = _model(draft, scope, rules)
    except TooLarge:
        return None
    if model is None:
        return None
    duties: dict[Hashable, list[Linear]] = {}
    for part in (part for part in draft.parts if part.runs or part.needed):
        ways = [part, *(draft.parts[index] for index in draft.stand_ins(part) if not part.runs)]
        duties.setdefault(part.train, []).append(total(model.runs(way.events[0]) for way in ways))
    return Trials(model.program, duties)


def _describe(day: Day, demands: list[Demand], barred: list[TrainFacts]) -> Clash:
    trains = [demand for demand in demands if isinstance(demand, TrainFacts)]
    barred = [] if trains else barred
    places, rules, limits = [], [], []
    for place in (demand for demand in demands if isinstance(demand, Place)):
        if place.kind == "section":
            name, rule = day.sections[place.number].name, "sections"
            limits.append(f"the open tracks of {name}")
        else:
            station = day.stations[place.number]
            name, rule = station.name, "units" if place.kind == "stock" else "stations"
            tracks = f"{station.tracks} track{'s' if station.tracks > 1 else ''} and the " * (
                place.kind == "station"
            )
            limits.append(f"the {tracks}units at {name}{'' if station.yard else ', which has no yard'}")
        places.append(name)
        rules.append(rule)
    if END_OF_DAY in demands:
        rules.append("recovery")
        limits.append("every station's stock at the end of the day")
    if not places:
        closed = [
            day.section_of[leg] for train in trains + barred for leg in train.legs if leg in day.blocked
        ]
        places = [section.name for section in closed if section.closures]
        limits += [f"the closure of {name}" for name in dict.fromkeys(places)]
    if trains or barred:
        rules += ["cancelling", "times"]
        limits.append(f"the delay limit and recovery by {day.grid.clock(day.recovery)}")
    must = ", ".join(f"{day.name(train)} ({_obligation(day, train)})" for train in trains)
    subject = f"Train{'s' if len(trains) > 1 else ''} {must} must run, and no plan" if trains else "No plan"
    if barred:
        names = ", ".join(map(day.name, barred))
        subject = f"Train{'s' if len(barred) > 1 else ''} {names} cannot run in full, and no plan then"
    return Clash(
        trains=[train.id for train in trains + barred],
        places=list(dict.fromkeys(places)),
        rules=list(dict.fromkeys(rules)),
        message=f"{subject} keeps within {'; '.join(limits) or 'the rules'}.",
    )


def _obligation(day: Day, train: TrainFacts) -> str:
    if train.must_run:
        return "pinned"
    return "already under way" if day.happened[train.events[0]] else "planned past the recovery"
