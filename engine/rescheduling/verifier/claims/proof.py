"""The status, the bound, and what each racer is said to have found."""

from math import inf

from engine.rescheduling.verifier.verdict import TOLERANCE, Verdict
from schemas.request import MODEL_NAMES
from schemas.result import ModelReport, Moment, Result

NO_MODEL = "repair"
"""The winner where the plan came from none of the racers that are reported."""


def check_proof(verdict: Verdict, result: Result, cost: float) -> None:
    slack = (0.01 if verdict.for_passengers else TOLERANCE) + 1e-6 * cost
    strict = inf if result.relaxations else cost
    if result.status == "optimal" and result.relaxations:
        verdict.broken("status", "A plan that loosens a rule is not optimal.")
    elif result.bound is None:
        if result.status == "optimal":
            verdict.broken("bound", "A plan is optimal only with a bound that proves it.")
    elif result.bound > cost + slack or (result.status == "optimal" and result.bound < cost - slack):
        verdict.broken(
            "bound", f"A plan that is {result.status} at {cost:.10g} cannot have the bound {result.bound}."
        )
    if result.clash is not None:
        verdict.broken("status", "The result has a plan, and also says why there can be none.")
    names = [report.name for report in result.models]
    if len(set(names)) < len(names):
        verdict.broken("models", "A racer is reported twice.")
    heard_of = {moment.model for moment in result.timeline}
    if result.winner not in (None, NO_MODEL, *names, *heard_of):
        verdict.broken("models", f"The winner, {result.winner}, did not race.")
    for name in heard_of.intersection(MODEL_NAMES).difference(names):
        verdict.broken("models", f"The timeline has {name}, which did not race.")
    # For passengers the integer programs price trains by their loads, which is another cost than the plan's.
    least, most = (0.0, inf) if verdict.for_passengers else (max(result.bound or 0, 0), strict)
    faulty = {report.name for report in result.models if report.error or report.status == "failed"}
    for report in result.models:
        if report.name not in faulty and (fault := _fault(report, least - slack, most + slack, slack)):
            verdict.broken("models", f"The racer {report.name} is {report.status}, but {fault}.")
        elif report.status == "failed" and not report.error:
            verdict.broken("models", f"The racer {report.name} has failed, but has no error.")
    for moment in result.timeline:
        # A helper has no report to say that a plan of its own was rejected.
        lowest = least - slack if moment.model in names else 0
        if moment.model not in faulty and (fault := _out_of_range(moment, lowest, most + slack)):
            verdict.broken("models", f"The timeline says of {moment.model} that {fault}.")
    for other in result.alternatives:
        if (
            not (other.relaxations or result.relaxations)
            and (other.objective or 0) < (result.bound or 0) - slack
        ):
            verdict.broken("bound", f"An alternative costs less than the bound {result.bound}.")


def _fault(report: ModelReport, least: float, most: float, slack: float) -> str | None:
    """No plan under the rules as requested costs less than `least`, and one costs `most` or less."""
    if report.status == "optimal":
        if report.objective is None or report.bound is None or abs(report.objective - report.bound) > slack:
            return "its bound does not meet its cost"
    elif report.status == "infeasible":
        if most < inf or report.objective is not None:
            return "there is a plan that keeps the rules"
    elif report.status != "running" and (report.status == "feasible") != (report.objective is not None):
        return f"it has {'no' if report.objective is None else 'a'} cost"
    return _out_of_range(report, least, most)


def _out_of_range(figures: ModelReport | Moment, least: float, most: float) -> str | None:
    if figures.objective is not None and figures.objective < least:
        return f"its cost, {figures.objective:g}, is below the bound"
    if figures.bound is not None and figures.bound > most:
        return f"its bound, {figures.bound:g}, is above the plan's cost"
    return None
