from random import Random

import pytest

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.parts import build_problem
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.search import lp_bound
from engine.rescheduling.waiting import wait_it_out
from schemas.request import MODEL_NAMES
from tests.railways import best_plan, replay_of, waiting_plan
from tests.random_incidents import EXTENSIONS, INCIDENTS, random_incident

ALONE = [(seed, (extension,)) for extension in EXTENSIONS for seed in range(4)]
TOGETHER = [(seed, tuple(Random(seed).sample(EXTENSIONS, 5))) for seed in range(100, 130)]
ODD_SECONDS = [(seed, ("odd_seconds", *extensions[:3])) for seed, extensions in TOGETHER[:15]]
FRACTIONAL_COSTS = [(768, ("odd_seconds",)), (464, ("odd_seconds", "speed_restriction"))]
"""SCIP's bound stops at its objective limit on these, just under the cost of the best plan."""
ON_REAL_LINES = [
    (seed, (INCIDENTS[seed % 5], *INCIDENTS[: seed % 2], Random(seed).choice(EXTENSIONS)))
    for seed in range(15)
]
PORTIONS = [(seed, ("portions", *extensions[:2])) for seed, extensions in TOGETHER[:8]]
PLAIN = [(seed, ()) for seed in range(25)]


@pytest.mark.parametrize(
    ("seed", "extensions"),
    PLAIN[:15] + ALONE[::2] + TOGETHER + ODD_SECONDS + FRACTIONAL_COSTS + ON_REAL_LINES + PORTIONS,
)
def test_the_formulations_agree_and_their_plans_verify(seed, extensions):
    request = random_incident(seed, extensions)
    plans = [best_plan(request, model) for model in MODEL_NAMES]
    if not extensions:
        plans.append(best_plan(request, "orig", whole_network=True))
    assert len({plan and plan.objective for plan in plans}) == 1


def test_the_lp_bound_of_tif_is_never_below_that_of_orig():
    stronger = 0
    for seed in range(15, 30):
        request = random_incident(seed)
        problem, plan = build_problem(replay_of(request)), best_plan(request, "compact")
        if problem is not None:
            orig, tif = lp_bound(problem, "orig"), lp_bound(problem, "tif")
            assert orig <= tif + 1e-6
            assert plan is None or tif <= plan.objective + 1e-6
            stronger += tif > orig + 1e-6
    assert stronger > 0


def test_no_guess_that_the_verifier_accepts_beats_the_optimum():
    """The models might forbid something that the rules allow. Blind guessing shares none of their logic."""
    accepted = 0
    for seed, extensions in PLAIN[:10] + ALONE[::4] + ODD_SECONDS[:5]:
        request = random_incident(seed, extensions, trains=4)
        replay, best, random = replay_of(request), best_plan(request, "compact"), Random(seed)
        for _ in range(60):
            try:
                guess = Reporter(replay).verified_result(_guess(replay.day, random))
            except Rejected:
                continue
            if not guess.relaxations:
                accepted += 1
                assert best is not None and guess.objective >= best.objective - 1e-6
    assert accepted > 100


def _guess(day, random):
    moved, flipped = {}, set(day.dropped)
    for train in day.trains:
        if random.random() < 0.25:
            cut = random.choice([train.legs, *([leg] for leg in train.legs)])
            flipped.update(leg for leg in cut if not day.happened[2 * leg])
        since, delay = random.choice(train.events), random.choice([0, 0, 1, 2, 3, 4]) * day.grid.stride
        for event in train.events:
            time = day.soonest[event] + delay * (event >= since and not day.happened[event])
            if time != day.planned[event] and event // 2 not in flipped:
                moved[event] = time
    return Schedule(day, moved, frozenset(leg for leg in flipped if leg < day.planned_legs))


def test_first_come_first_served_nearly_always_gives_a_verified_plan():
    planned = 0
    for seed, extensions in ALONE:
        request = random_incident(seed, (*extensions, "delays"))
        request["rules"]["relax"] = True
        planned += waiting_plan(request) is not None
    assert planned >= 0.9 * len(ALONE)


@pytest.mark.parametrize("seed", range(20))
def test_waiting_it_out_is_always_a_plan(seed):
    request = random_incident(
        seed, [("second_blockade",), ("planned_closure",), ("speed_restriction",)][seed % 3]
    )
    request["rules"]["relax"] = True
    replay = replay_of(request)
    assert Reporter(replay).verified_result(wait_it_out(replay)).summary.cancelled_minutes == 0
