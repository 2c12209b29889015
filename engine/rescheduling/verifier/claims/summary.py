"""The summary."""

from functools import partial

from engine.rescheduling.verifier.claims.reasons import check_reasons
from engine.rescheduling.verifier.inherited.lines import in_timetable, stretch_of
from engine.rescheduling.verifier.plan import Course, Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.result import Summary, TrainChange

LISTS = ("cancelled", "short_turned", "delayed", "diverted")
FIGURES = ("cancelled_minutes", "delay_minutes", "max_delay")
OF_EACH_TRAIN = ("cancelled", "ends_at", "starts_at", "diverted", "cancelled_minutes", "max_delay")


def check_summary(verdict: Verdict, plan: Plan, counted: Summary) -> None:
    if (stated := plan.result.summary) is None:
        return
    expect = partial(verdict.expect, "summary")
    for name in LISTS:
        expect(f"summary.{name}", sorted(getattr(stated, name)), sorted(getattr(counted, name)))
    for name in FIGURES:
        expect(f"summary.{name}", getattr(stated, name), getattr(counted, name))
    for name, cost in counted.cost:
        expect(f"summary.cost.{name}", getattr(stated.cost, name), cost)
    listed = {change.train: change for change in stated.changes}
    found = {change.train: change for change in counted.changes}
    expect("The number of trains in summary.changes", len(stated.changes), len(listed))
    wrong_line = sorted(change.train for change in stated.changes if change.wrong_line_legs)
    expect("summary.wrong_line", sorted(stated.wrong_line), wrong_line)
    crossing = [c.plan.id for c in plan.courses if any(leg.wrong_line for leg in c.plan.legs)]
    for name in dict.fromkeys([*listed, *found, *crossing]):
        blank, course = TrainChange(train=name), plan.course(name)
        said, shown = listed.get(name, blank), found.get(name, blank)
        for field in OF_EACH_TRAIN:
            if getattr(said, field) != getattr(shown, field):
                expect(f"`{field}` of train {name}", getattr(said, field), getattr(shown, field))
        if course is None or (
            name in listed and name not in found and not (said.wrong_line_legs or course.plan.empty)
        ):
            verdict.broken("summary", f"The summary lists train {name}, which does not change.", [name])
        else:
            _check_wrong_line(verdict, course, said.wrong_line_legs)
        if isinstance(course, Journey) and (said.reasons or said.waits):
            check_reasons(verdict, plan, course, said)


def _check_wrong_line(verdict: Verdict, course: Course, stated: int) -> None:
    """Only legs count that the undisturbed day has on the normal line. Where trains crowd, that is open."""
    legs = [movement for movement in course.movements if movement.leg.wrong_line]
    if stated == len(legs):
        return
    certain = (
        0
        if course.plan.empty
        else sum(in_timetable(verdict, stretch_of(verdict, m.section)).is_orderly for m in legs)
    )
    if not certain <= stated <= len(legs):
        name = course.plan.id
        verdict.expect(
            "summary", f"`wrong_line_legs` of train {name}", stated, len(legs) if stated else certain
        )
