"""The figures of `benchmarks.speed` that are taken with no service."""

from concurrent.futures import ProcessPoolExecutor
from math import isclose
from multiprocessing import get_context
from time import monotonic

import psutil

from benchmarks import journal
from benchmarks.cases import Case
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.formulations import FORMULATIONS, scip
from engine.rescheduling.parts import build_problem
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.scope import full_scope
from engine.rescheduling.warming import warm
from schemas.request import Rules
from schemas.timetable import Railway

THESIS_LIMIT_SECONDS = 30


def thesis_seconds(case: Case) -> journal.Row:
    """The quicker of Orig and TIF, to build and solve the whole network from τ1 to τ3.

    They get every favour: a warm day, our reductions and settings, and no plan to assign, verify or send.
    """
    request = case.request()
    prepared = PreparedDay(request)
    warm(prepared, request.rules)
    scip.warm_up()
    best: journal.Row = {"windowed": THESIS_LIMIT_SECONDS, "model": "neither"}
    for model in ("orig", "tif"):
        began = monotonic()
        problem = build_problem(Replay(read_day(request, prepared)))
        assert problem is not None and case.objective is not None
        program = FORMULATIONS[model](problem, full_scope(problem)).program
        solved = scip.solve(program, began + best["windowed"], scip.Unwatched(lambda: False))
        if solved.finished and (seconds := monotonic() - began) < best["windowed"]:
            assert isclose(solved.bound, case.objective, abs_tol=1e-3), f"{case.name}: {solved.bound}"
            best = {"windowed": seconds, "model": model}
    return best


def warm_megabytes(railway: str) -> dict[str, int]:
    """What a new process grows by to hold the day warm for `trains`, and then for `passengers` too."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_grow, railway).result()


def _grow(railway: str) -> dict[str, int]:
    process, sizes = psutil.Process(), {}
    before = process.memory_info().rss
    prepared = PreparedDay(Railway.model_validate_json(railway))
    for rules in (Rules(), Rules(objective="passengers")):
        warm(prepared, rules)
        sizes[str(rules.objective)] = round((process.memory_info().rss - before) / 1e6)
    return sizes
