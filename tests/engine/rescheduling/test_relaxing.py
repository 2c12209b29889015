from collections import defaultdict
from time import monotonic

from engine.rescheduling.relaxing import loosen
from engine.rescheduling.report import Reporter
from engine.rescheduling.search import Board
from tests.railways import blockade, line, replay_of, times, train


def test_a_train_that_cannot_be_cut_short_queues_and_those_not_yet_started_keep_the_rules():
    trains = [
        train("queues", "KLM", "08:00", "08:10", "08:11", "08:20"),
        train("next", "KLM", "08:10", "08:20", "08:21", "08:30"),
        train("back", "MLK", "09:30", "09:40", "09:41", "09:50"),
    ]
    closed, stations = [blockade("LM", "08:05", "08:50")], {"L": {"can_turn": False}}
    replay = replay_of(line("KLM", trains, closed, stations, rules={"relax": True}))
    boards = defaultdict(Board)
    # The stand-by plan would hold both trains, which has severity 2.
    loosen(replay, "compact", monotonic() + 60, boards.__getitem__, known=lambda: 2)
    [schedule] = [board.schedule for board in boards.values() if board.schedule]
    result = Reporter(replay).verified_result(schedule)
    assert [(item.rule, *item.trains, item.amount) for item in result.relaxations] == [
        ("max_delay", "queues", 39 - 5)
    ]
    assert times(result, "next") == ["x", "x"]
