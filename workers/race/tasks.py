"""What each process of a race does."""

from dataclasses import asdict, dataclass
from functools import partial
from time import monotonic, sleep

from engine.rescheduling.alternatives import alternatives
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.clash import find_clash
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Problem
from engine.rescheduling.relaxing import ladder, loosen, priced, severity, stand_by_plan
from engine.rescheduling.repair import SideBoard, contingency_problem, first_plan, improve, on_time_plan
from engine.rescheduling.search import Board, Effort, Search
from workers.race.processes import Send
from workers.race.sharing import Commons, SendingBoard, SharedBoard, pack

CONTINGENCY_SECONDS = 3
CLASH_SECONDS = 3


@dataclass(frozen=True)
class Tasks:
    replay: Replay
    problem: Problem | None
    """None if it plainly has no plan."""
    commons: Commons
    deadline: float
    favourite: str
    """The model for the searches that are not raced."""

    def run_model(self, model: str, send: Send) -> None:
        assert self.problem is not None
        whole_network = self.replay.day.request.solve.scope == "full"

        def report(effort: Effort) -> None:
            send({"kind": "effort", **asdict(effort)})

        board = SharedBoard(send, self.commons)
        Search(self.problem, model, board, self.deadline, whole_network, on_effort=report).run()

    def repair(self, send: Send) -> None:
        assert self.problem is not None
        board = SharedBoard(send, self.commons)
        on_time_plan(self.problem, board, self.deadline)
        self._contingency(self.problem, board, send)
        first_plan(self.problem, board, self.deadline)
        while board.best() is None and monotonic() < self.deadline:
            sleep(0.02)
        improve(self.problem, board, self.deadline)

    def contingency(self, rung: int | None, send: Send) -> None:
        problem = self._on_rung(rung)
        assert problem is not None
        # A loosened plan is not proven best, so this one may turn out better.
        self._contingency(problem, SendingBoard(send, rung), send)

    def _contingency(self, problem: Problem, main: Board, send: Send) -> None:
        usual = contingency_problem(problem)
        if usual is problem:
            send({"kind": "contingency", "same": True})
            return
        board = SideBoard(main, independent=True)
        if usual is not None:
            limit = min(self.deadline, monotonic() + CONTINGENCY_SECONDS)
            first_plan(usual, board, limit)
            Search(usual, "compact", board, limit).run()
        schedule = board.schedule and pack(board.schedule)
        send({"kind": "contingency", "schedule": schedule, "proven": usual is None or board.is_settled()})

    def stand_by(self, send: Send) -> None:
        if (schedule := stand_by_plan(self.replay)) is not None:
            board = SendingBoard(send) if severity(self.replay, schedule) else SharedBoard(send, self.commons)
            board.offer(schedule, priced(self.replay, schedule))

    def loosen(self, send: Send) -> None:
        loosen(self.replay, self.favourite, self.deadline, partial(SendingBoard, send), self.commons.severity)

    def explain(self, send: Send) -> None:
        limit = min(self.deadline - 0.05, monotonic() + CLASH_SECONDS)
        send(
            {
                "kind": "clash",
                "clash": find_clash(self.replay, self.commons.scope(), limit).model_dump(mode="json"),
            }
        )

    def alternatives(self, rung: int | None, best: Schedule, send: Send) -> None:
        problem, count = self._on_rung(rung), self.replay.day.request.solve.alternatives
        for label, schedule in (
            alternatives(problem, best, count, self.favourite, self.deadline) if problem else ()
        ):
            send({"kind": "alternative", "label": label, "schedule": pack(schedule)})

    def _on_rung(self, rung: int | None) -> Problem | None:
        return self.problem if rung is None else build_problem(self.replay, ladder(self.replay)[rung])
