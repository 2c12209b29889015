"""Seeded random incidents, each with a chain of revisions, solved in this process."""

from functools import cache
from math import inf
from random import Random
from time import monotonic

from engine.replanning.revising import revise
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.parts import build_problem
from engine.rescheduling.report import Reporter
from engine.rescheduling.search import Board, Search
from schemas.clock import Clock
from schemas.incident import Revision
from schemas.request import Request
from tests.random_incidents import EXTENSIONS, INCIDENTS, random_incident

SEEDS = range(40)


@cache
def random_chain(seed):
    """Up to three (request, result) pairs, each planned from the one before."""
    random = Random(seed)
    document = random_incident(
        seed, [*random.sample(EXTENSIONS, 3), *random.sample(INCIDENTS, seed % 3)], trains=8
    )
    document["timetable"] |= {"date": "2026-03-04", "timezone": "Europe/Madrid"}
    for train in document["timetable"]["trains"]:
        for stop in train["stops"][1:-1]:
            stop["passing"] = random.random() < 0.25
    request, chain = Request.model_validate(document), []
    while len(chain) < 3 and (result := _solved(request)):
        chain.append((request, result))
        request = revise(request, _news(random, request, result), result.trains).request
    return chain


def _solved(request):
    replay = Replay(read_day(request))
    problem, board = build_problem(replay), Board()
    if problem is not None:
        Search(problem, "compact", board, monotonic() + 600, False).run()
    if board.cost() == inf:
        return None
    return Reporter(replay).verified_result(board.schedule).model_copy(update={"now": request.now})


def _news(random, request, result):
    now = Clock(request.now + 60 * random.randint(1, 12))
    news = {"now": now}
    for first in request.blockades[:1]:
        end = max(now, first.start + 60, first.end + 60 * random.choice([-30, -10, 0, 10]))
        news["blockades"] = [first.model_copy(update={"end": Clock(end), "recovery": Clock(end + 5400)})]
    later = [plan.id for plan in result.trains if (plan.legs[0].departure or 0) > now]
    if later and not request.pins and random.random() < 0.3:
        news["pins"] = [{"train": random.choice(later), "action": "cancel"}]
    return Revision.model_validate(news)
