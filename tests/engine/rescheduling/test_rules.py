"""The operating rules, each on a case whose answer is reasoned beside it."""

import pytest

from tests.railways import blockade, crossing_pair, legs, line, times, train, turning_pair

ONE_TRACK = [blockade("KL", "07:30", "09:00", tracks=1)]
CUT_IN_TWO = [blockade("LM", "08:05", "09:00")]


def test_single_line_working_holds_the_second_train(solve):
    # Down waits from 08:07 until up is clear at 08:10: three minutes, at two events.
    result = solve(crossing_pair(blockades=ONE_TRACK))
    assert result.objective == 6
    assert times(result, "down") == ["08:10-08:20"]
    assert [legs(result, name)[0].track for name in ("up", "down")] == [2, 2]
    assert result.summary.wrong_line == ["up"]
    assert (
        result.summary.changes[1].reason
        == "Train down is up to 3 min late because it waits at L for train up to clear K–L."
    )


def test_the_opposite_headway_adds_to_the_wait(solve):
    assert solve(crossing_pair(blockades=ONE_TRACK, rules={"headway_opposite": 2})).objective == 10


def test_one_cancellation_takes_another_to_restore_the_stock(solve):
    # The wait is over the limit. Cancelling one train would leave a unit at the wrong end, so both go.
    result = solve(crossing_pair(blockades=ONE_TRACK, rules={"max_delay": 2}))
    assert (result.objective, result.summary.cancelled) == (50 * 20, ["up", "down"])


def test_a_train_waits_for_a_total_blockade_to_end(solve):
    result = solve(crossing_pair(blockades=[blockade("KL", "07:30", "08:04")]))
    assert (result.objective, times(result, "up")) == (8, ["08:04-08:14"])


@pytest.mark.parametrize(("recovery", "objective"), [("08:14", 8), ("08:13", None)])
def test_nothing_is_late_after_the_recovery(solve, recovery, objective):
    # Held to 08:04, up arrives at 08:14. Down has an event after τ3 and must run, so up must too.
    result = solve(crossing_pair(blockades=[blockade("KL", "07:30", "08:04", recovery)]))
    assert (result and result.objective) == objective


def test_trains_turn_short_on_both_sides_of_a_total_blockade(solve):
    result = solve(turning_pair(blockades=CUT_IN_TWO))
    assert result.objective == 50 * 16
    assert times(result, "up") == ["08:00-08:10", "x", "08:20-08:30"]
    arrives, leaves = legs(result, "up")[0], legs(result, "down")[2]
    assert (arrives.unit, arrives.to_platform, False) == (leaves.unit, leaves.from_platform, leaves.from_yard)
    assert result.summary.short_turned == ["up", "down"]
    assert (result.summary.cost.cancellation, result.summary.cost.delay) == (800, 0)


def test_a_slow_turn_delays_the_train_that_takes_the_unit(solve):
    # Twelve minutes after 08:10 is two late, for two events of each train.
    assert solve(turning_pair(blockades=CUT_IN_TWO, rules={"turn_direct": 12})).objective == 800 + 8


def test_no_plan_when_a_train_under_way_has_nowhere_to_go(solve):
    assert solve(turning_pair(blockades=CUT_IN_TWO, rules={"turn_direct": 16})) is None


def test_a_yard_turns_a_unit_when_the_platform_is_too_slow(solve):
    yards = {"L": {"yard": True}, "M": {"yard": True}}
    result = solve(turning_pair(blockades=CUT_IN_TWO, stations=yards, rules={"turn_direct": 16}))
    assert result.objective == 800
    assert legs(result, "down")[2].from_yard


def test_a_unit_standing_on_the_only_track_keeps_the_next_train_out(solve):
    # A's unit stands at L from 08:10 until it leaves as Y at 08:16. So B arrives at 08:18, three late,
    # and Z leaves on time at 08:24. Four legs of five minutes are cancelled across L–M.
    trains = [
        train("A", "KLM", "08:00", "08:10", "08:10", "08:15"),
        train("B", "KLM", "08:02", "08:15", "08:28", "08:33"),
        train("Y", "MLK", "08:07", "08:12", "08:16", "08:26"),
        train("Z", "MLK", "08:19", "08:24", "08:24", "08:34"),
    ]
    request = line("KLM", trains, [blockade("LM", "08:05", "09:00")], stations={"L": {"tracks": 1}})
    result = solve(request)
    assert (result.objective, times(result, "B")) == (50 * 20 + 3, ["08:02-08:18", "x"])


def test_nothing_overtakes_on_one_track(solve):
    # The fast train was to pass the slow one. Now it arrives two minutes after it, at 08:14: six late.
    # Sending the slow one second instead would make it six late twice.
    trains = [train("slow", "KL", "08:00", "08:12"), train("fast", "KL", "08:04", "08:08")]
    result = solve(line("KL", trains, ONE_TRACK, rules={"max_delay": 6}))
    assert (result.objective, times(result, "fast")) == (6, ["08:04-08:14"])


def test_a_train_inside_at_the_start_is_taken_to_be_on_the_open_track(solve):
    result = solve(crossing_pair(blockades=[blockade("KL", "08:05", "09:00", tracks=1)]))
    assert (result.objective, legs(result, "up")[0].track) == (6, 2)


def test_of_two_that_entered_together_the_later_listed_is_on_the_open_track(solve):
    trains = [
        train("first", "LK", "08:00", "08:10"),
        train("second", "KL", "08:00", "08:10"),
        train("next", "LK", "08:07", "08:17"),
    ]
    assert solve(line("KL", trains, [blockade("KL", "08:05", "09:00", tracks=1)])).objective == 6


def test_a_short_headway_between_opposing_trains_does_not_excuse_the_one_before(solve):
    # B fits between A and C, but C must still be five minutes behind A: two late.
    trains = [
        train("A", "KL", "08:00", "08:01"),
        train("B", "LK", "08:01", "08:02"),
        train("C", "KL", "08:03", "08:04"),
    ]
    wide = {"K": {"tracks": 3}, "L": {"tracks": 3}}
    assert solve(line("KL", trains, ONE_TRACK, stations=wide, rules={"headway_same": 5})).objective == 4


def test_trains_keep_to_their_own_line_when_nothing_is_in_the_way(solve):
    result = solve(crossing_pair(blockades=[blockade("KL", "09:00", "10:00", tracks=1)]))
    assert [(leg.track, leg.wrong_line) for name in ("up", "down") for leg in legs(result, name)] == [
        (1, False),
        (2, False),
    ]


def test_units_keep_to_their_blocks_among_equal_choices(solve):
    # The yard at L has units to spare, but the block says that this one turns straight back.
    trains = [
        train("out", "KL", "08:00", "08:10", block="b"),
        train("back", "LK", "08:16", "08:26", block="b"),
    ]
    result = solve(line("KL", trains, ONE_TRACK))
    assert legs(result, "back")[0].unit == legs(result, "out")[0].unit == "K-1"


def test_rolling_stock_is_followed_through_the_day(solve):
    stock = solve(turning_pair(blockades=[blockade("LM", "08:05", "08:17", "08:31")])).rolling_stock
    first = stock.workings[0]
    assert stock.feasible
    assert [(run.train, run.from_, run.to) for run in first.runs] == [("up", "K", "L"), ("down", "L", "K")]
    at_l = next(station for station in stock.stations if station.station == "L")
    assert [(str(level.time), level.units, level.planned) for level in at_l.levels] == [
        ("08:10", 1, 0),
        ("08:20", 0, 0),
    ]
    assert all(station.at_recovery == station.planned_at_recovery for station in stock.stations)
