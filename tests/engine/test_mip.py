import random
import signal
from time import monotonic

import pytest
from pyscipopt import quicksum

from engine import mip


def market_split():
    """A small model that no solver settles in seconds."""
    rng, model = random.Random(1), mip.new_model()
    picks = [model.addVar(vtype="B") for _ in range(60)]
    for _ in range(7):
        weights = [rng.randrange(100) for _ in picks]
        model.addCons(quicksum(w * x for w, x in zip(weights, picks, strict=True)) == sum(weights) // 2)
    return model


def test_a_proof_is_optimal_or_infeasible(capfd):
    model = mip.new_model()
    trains = model.addVar(vtype="I", ub=9, obj=2)
    model.addCons(2 * trains >= 5)
    assert mip.solve(model, monotonic() + 10) == mip.Outcome("optimal", 6, 6)
    model.freeTransform()
    model.addCons(trains <= 2)
    assert mip.solve(model, monotonic() + 10) == mip.Outcome("infeasible", None, None)
    assert capfd.readouterr() == ("", "")


def test_out_of_time_without_a_solution_is_unknown():
    outcome = mip.solve(market_split(), monotonic() + 0.05)
    assert (outcome.status, outcome.has_solution) == ("unknown", False)


def test_out_of_time_with_a_start_is_only_feasible():
    model = mip.new_model()
    trains = model.addVar(vtype="I", ub=9, obj=1)
    model.addCons(trains >= 3)
    mip.start_from(model, [(trains, 7)])
    outcome = mip.solve(model, monotonic() - 1)
    assert (outcome.status, outcome.objective) == ("feasible", 7)


def test_a_signal_interrupts_the_solver():
    def ring(*_):
        raise TimeoutError

    model, before = market_split(), signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(TimeoutError):
            mip.solve(model, monotonic() + 30)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert model.getStatus() == "userinterrupt"
