from random import Random
from time import monotonic

from engine.rescheduling.clash import find_clash
from engine.rescheduling.formulations.trials import Trials
from engine.rescheduling.parts import build_problem
from engine.rescheduling.search import Board, Search
from tests.railways import replay_of
from tests.random_incidents import EXTENSIONS, random_incident


def test_the_loaded_relaxation_names_the_same_trains_as_a_fresh_solve_for_each_trial(monkeypatch):
    named = 0
    for seed in range(30):
        replay = replay_of(random_incident(seed, Random(seed).sample(EXTENSIONS, 2), trains=6))
        problem, board, deadline = build_problem(replay), Board(), monotonic() + 600
        if problem is not None:
            Search(problem, "compact", board, deadline).run()
        if board.schedule is None:
            clash = find_clash(replay, board.scope(), deadline)
            with monkeypatch.context() as patch:
                patch.setattr(Trials, "has_solution", lambda *_: None)
                assert clash == find_clash(replay, board.scope(), deadline)
            named += len(clash.trains)
    assert named >= 5
