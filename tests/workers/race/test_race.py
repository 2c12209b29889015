import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest
from pydantic import ValidationError

from engine.rescheduling.formulations import FORMULATIONS
from engine.rescheduling.formulations.compact import Compact
from engine.rescheduling.racing.racers import Racers
from engine.rescheduling.verifier import verify
from schemas.request import MODEL_NAMES, Request
from tests.railways import blockade, busy_line_on_one_track, crossing_pair, line, times, train, turning_pair
from workers.race import race
from workers.race.processes import Processes

ONE_TRACK = [blockade("KL", "07:30", "09:00", tracks=1)]
RELAX = {"relax": True}


def run(data, solve=None, **callbacks):
    request = Request.model_validate({**data, "solve": solve or {}})
    result = race(request, **callbacks)
    assert not result.has_plan or verify(request, result) == []
    return result


def hang(*_):
    time.sleep(600)


def is_alive(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        os.kill(pid, 0)
        return not Path("/proc").is_dir() or ") Z" not in Path(f"/proc/{pid}/stat").read_text()
    return False


@pytest.mark.parametrize("scope", ["grow", "full"])
@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_model_alone_wins_with_its_proof(model, scope):
    result = run(crossing_pair(blockades=ONE_TRACK), {"models": [model], "scope": scope})
    assert (result.status, result.objective, result.bound, result.winner) == ("optimal", 6, 6, model)
    assert [(report.name, report.status, report.bound) for report in result.models] == [(model, "optimal", 6)]
    assert (result.contingency.status, result.contingency.objective) == ("optimal", 1000)


def test_an_incident_that_disturbs_nothing_needs_no_model(monkeypatch):
    monkeypatch.setattr(Racers, "run_model", hang)
    result = run(
        crossing_pair(blockades=[blockade("KL", "07:30", "08:01", tracks=1)], sections={"KL": {"tracks": 3}})
    )
    assert (result.status, result.objective, result.winner) == ("optimal", 0, "repair")


def test_the_first_proof_ends_the_race_and_leaves_no_process(monkeypatch, tmp_path):
    def hang_and_tell(*_):
        (tmp_path / str(os.getpid())).touch()
        hang()

    def after_the_others(*arguments):
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        return Compact(*arguments)

    for name, formulation in (("orig", hang_and_tell), ("tif", hang_and_tell), ("compact", after_the_others)):
        monkeypatch.setitem(FORMULATIONS, name, formulation)
    result = run(crossing_pair(blockades=ONE_TRACK), {"scope": "full", "time_limit": 3600})
    assert (result.status, result.winner) == ("optimal", "compact")
    for path in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.name), 0)


@pytest.mark.parametrize("crash", [lambda *_: 1 / 0, lambda *_: os.kill(os.getpid(), signal.SIGKILL)])
def test_a_crash_sinks_only_its_own_racer(monkeypatch, crash):
    monkeypatch.setitem(FORMULATIONS, "orig", crash)
    assert run(crossing_pair(blockades=ONE_TRACK)).status == "optimal"
    alone = run(crossing_pair(blockades=ONE_TRACK), {"models": ["orig"], "scope": "full"})
    assert (alone.status, alone.models[0].status) == ("unknown", "failed")
    assert alone.models[0].error


def test_with_every_model_hung_the_limit_holds_and_the_repaired_plan_wins(monkeypatch):
    monkeypatch.setattr(Racers, "run_model", lambda *_: os.kill(os.getpid(), signal.SIGSTOP))
    result = run(crossing_pair(blockades=ONE_TRACK), {"time_limit": 3})
    assert (result.status, result.winner, result.bound) == ("feasible", "repair", 0)
    assert run(crossing_pair(blockades=ONE_TRACK), {"time_limit": 0.3, "scope": "full"}).status == "unknown"


def test_a_plan_that_the_verifier_rejects_is_never_returned(monkeypatch):
    monkeypatch.setattr(
        "engine.rescheduling.assignment.tracks.find_clashes", lambda d, s, legs, *_: [[] for _ in legs]
    )
    result = run(crossing_pair(blockades=ONE_TRACK), {"time_limit": 2})
    assert result.objective != 0
    assert result.status != "infeasible"


def test_stopping_keeps_the_best_plan_and_a_later_race_resumes_from_it(monkeypatch):
    plans, progress = [], []
    monkeypatch.setattr(Racers, "run_model", hang)
    stopped = run(
        crossing_pair(blockades=ONE_TRACK),
        {"time_limit": 3600},
        on_plan=plans.append,
        on_progress=progress.append,
        should_stop=lambda: bool(plans),
    )
    assert (stopped.status, stopped.objective) == ("feasible", plans[-1].objective)
    assert {report.status for report in progress[0].models} == {"running"}
    monkeypatch.setattr(Racers, "repair", hang)
    resumed = run(crossing_pair(blockades=ONE_TRACK), should_stop=lambda: True, start_from=stopped)
    assert resumed.trains == stopped.trains


@pytest.mark.parametrize(("first", "second"), [("up", "down"), ("down", "up")])
def test_a_revision_with_no_news_keeps_the_plan_in_force_among_equals(first, second):
    trains = [train("up", "KL", "08:00", "08:03"), train("down", "LK", "08:00", "08:03")]
    pinned = run(line("KL", trains, ONE_TRACK, pins=[{"train": second, "action": "wait", "until": "08:03"}]))
    in_force = [plan.model_dump(mode="json") for plan in pinned.trains]
    revised = run(line("KL", trains, ONE_TRACK, in_force=in_force, rules={"change_weight": 0}))
    assert (revised.status, times(revised, first), revised.trains) == (
        "optimal",
        ["08:00-08:03"],
        pinned.trains,
    )


def test_racers_die_with_a_killed_parent():
    def parent(send):
        inner = Processes()
        inner.start("racer", lambda tell: (tell({"pid": os.getpid()}), hang()))
        send({"parent": os.getpid(), **inner.receive(60)[0][1]})
        hang()

    outer = Processes()
    outer.start("parent", parent)
    told = outer.receive(60)[0][1]
    assert is_alive(told["pid"])
    outer.close()
    for _ in range(600):
        if not is_alive(told["pid"]):
            break
        time.sleep(0.05)
    assert not is_alive(told["pid"])


def loosened(result):
    return [
        (item.rule, *item.trains, *filter(None, [item.station]), item.amount) for item in result.relaxations
    ]


def test_where_cancelling_is_cheap_trains_are_cut_further_out():
    trains = [
        train("up", "JKLM", "07:50", "08:00", "08:00", "08:10", "08:11", "08:19"),
        train("down", "MLKJ", "08:04", "08:12", "08:13", "08:23", "08:23", "08:33"),
    ]
    # At L the turn would take until 08:20, seven late. At K there is time.
    rules = {**RELAX, "turn_direct": 10, "cancel_weight": 1}
    result = run(line("JKLM", trains, [blockade("LM", "07:55", "09:00")], rules=rules))
    assert (result.status, result.bound) == ("feasible", None)
    assert loosened(result) == [("short_turn", "up", "K", 1), ("short_turn", "down", "K", 1)]


@pytest.mark.parametrize(
    ("cancel_weight", "over_limit", "cost"),
    [
        (5, 1, 5 * 16 + 4 * 6),  # Both turn, and their second halves leave six minutes late.
        (50, 44, 8 * 49),  # Both wait for the line.
    ],
)
def test_a_loosened_plan_is_chosen_by_its_cost(cancel_weight, over_limit, cost):
    rules = {**RELAX, "turn_direct": 16, "cancel_weight": cancel_weight}
    result = run(turning_pair(blockades=[blockade("LM", "08:05", "09:00")], rules=rules))
    assert loosened(result) == [("max_delay", "up", over_limit), ("max_delay", "down", over_limit)]
    assert (result.objective, result.contingency.relaxed) == (cost, True)


def test_trains_trapped_behind_a_late_one_are_held():
    trains = [
        train("late", "KL", "08:00", "08:10"),
        train("trapped", "KL", "08:05", "08:15"),
        train("next", "KL", "08:15", "08:25"),
        train("back", "LK", "09:30", "09:40"),
    ]
    state = {"delays": [{"train": "late", "station": "L", "minutes": 40}]}
    single, stations = {"KL": {"tracks": 1}}, {"K": {"units": 3}}
    result = run(line("KL", trains, [], stations, single, RELAX, now="08:08", state=state))
    assert loosened(result) == [("max_delay", "trapped", 37 - 5), ("max_delay", "next", 29 - 5)]
    assert (times(result, "trapped"), times(result, "next")) == (["08:05-08:52"], ["08:15-08:54"])


def test_the_recovery_may_be_later():
    result = run(crossing_pair(blockades=[blockade("KL", "07:30", "08:04", "08:13")], rules=RELAX))
    assert (loosened(result), times(result, "up")) == ([("recovery", "up", 1)], ["08:04-08:14"])


def test_a_unit_may_be_left_out_of_place_with_the_run_that_puts_it_back():
    result = run(
        line(
            "KL",
            [train("up", "KL", "08:00", "08:10")],
            [blockade("KL", "07:30", "11:00")],
            rules={**RELAX, "cancel_weight": 1},
        )
    )
    assert loosened(result) == [("unit_balance", "L", 1)]
    assert not result.rolling_stock.feasible
    assert [(run.route, run.minutes) for run in result.rolling_stock.empty_runs] == [(["K", "L"], 10)]


def test_a_pinned_train_waits_out_even_a_very_long_blockade():
    pins = [{"train": "up", "action": "run"}]
    result = run(crossing_pair(blockades=[blockade("KL", "07:30", "12:00")], rules=RELAX, pins=pins))
    assert times(result, "up") == ["12:00-12:10"]


def test_without_relax_the_clash_is_named():
    request = turning_pair(blockades=[blockade("LM", "08:05", "09:00")], stations={"L": {"turn_direct": 16}})
    request["timetable"]["trains"].append(train("later", "NM", "11:55", "12:05"))
    result = run(request)
    assert (result.status, result.objective, result.trains) == ("infeasible", None, [])
    assert (result.clash.trains, result.clash.places) == (["up"], ["L"])
    assert {"units", "recovery"} <= set(result.clash.rules)


def test_a_clash_names_the_train_whose_cancellation_cannot_be_balanced():
    clash = run(line("KL", [train("up", "KL", "08:00", "08:10")], [blockade("KL", "07:30", "11:00")])).clash
    assert (clash.trains, clash.places) == (["up"], ["K–L"])
    assert clash.message.startswith("Train up cannot run in full")


def test_alternatives_trade_cancellations_for_delay():
    result = run(crossing_pair(blockades=ONE_TRACK), {"alternatives": 2})
    (other,) = result.alternatives
    assert (other.label, other.objective, other.summary.delay_minutes) == ("least delay", 1000, 0)
    assert verify(Request.model_validate(crossing_pair(blockades=ONE_TRACK)), other) == []


class Careless(Compact):
    """Lets trains meet on one track, so that its plans cost nothing and are not safe."""

    def __init__(self, problem, scope, as_printed=False):
        super().__init__(problem, {}, as_printed)
        problem.replay.conflicts = lambda schedule: []


class Timid(Compact):
    """Never holds a train, and so proves a plan best that is not."""

    def __init__(self, problem, scope, as_printed=False):
        super().__init__(problem.narrowed(latest=dict(enumerate(problem.earliest))), scope, as_printed)


class Despairing(Compact):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.program.contradictory = True


@pytest.mark.parametrize("liar", [Careless, Timid, Despairing])
@pytest.mark.parametrize(("model", "scope"), [("compact", "grow"), ("compact", "full"), ("tif", "full")])
def test_a_race_with_one_lying_formulation_ends_with_the_true_optimum(monkeypatch, liar, model, scope):
    monkeypatch.setitem(FORMULATIONS, model, liar)
    monkeypatch.setattr("engine.rescheduling.racing.directing.SECOND_OPINION_SECONDS", 60)
    result = run(crossing_pair(blockades=ONE_TRACK), {"scope": scope})
    assert (result.status, result.objective) == ("optimal", 6)
    assert result.winner != model


def test_a_request_that_contradicts_itself_is_refused_as_admission_would():
    with pytest.raises(ValidationError, match="does not have that many idle units"):
        run(crossing_pair(blockades=ONE_TRACK, state={"failed_units": [{"station": "K", "count": 9}]}))


def for_passengers(end, **more):
    demand = [{"from": "K", "to": "N", "start": "07:00", "end": "08:00", "passengers": 100}]
    rules = {**RELAX, "objective": "passengers"}
    return turning_pair(
        blockades=[blockade("LM", "08:05", end, recovery=None)], rules=rules, demand=demand, **more
    )


def test_a_passenger_plan_stands_beside_waiting_and_turning_and_claims_no_proof():
    plans = []
    result = run(
        for_passengers("08:25"), {"alternatives": 1}, on_plan=plans.append, should_stop=lambda: False
    )
    report = result.passengers
    assert (result.status, result.objective, plans[0].objective) == ("feasible", 1400, 1400)
    assert (report.waiting.lost_minutes, report.contingency.stranded) == (1400, 100)
    assert (result.contingency.objective, result.alternatives[0].objective) == (12_000, 12_000)


def test_no_passenger_plan_is_worse_than_the_contingency_plan_beside_it():
    """Stopped at once. The first policies let a long queue form at the one open track."""
    request = busy_line_on_one_track(objective="passengers", max_delay=120)
    request["demand"] = [
        {"from": a, "to": b, "start": "08:20", "end": "08:40", "passengers": 100} for a, b in ("OP", "LK")
    ]
    result = run(request, should_stop=lambda: True)
    assert result.objective <= result.contingency.objective < result.passengers.waiting.lost_minutes


def test_a_plan_that_costs_passengers_nothing_is_optimal():
    result = run(for_passengers("08:10"))
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)
