"""Each rule for the wider incidents, on paper: a plan that breaks it, beside one that keeps it.

Undisturbed, `up` runs K 08:00, L 08:10–08:11, M 08:19–08:20, N 08:30 on track and platform 1 with unit K-1,
and `down` runs the other way at the same times on track and platform 2 with unit N-1.
"""

import pytest

from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.verifier import verify
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import Clock, read_clock
from schemas.request import Request
from schemas.result import Result
from tests.railways import blockade, line, train, turning_pair

X = {"cancelled": True}
NO_POINTS = {"L": {"crossover": False}, "M": {"crossover": False}}


def broken(request, legs=None, trains=None, added=(), **claims):
    """The rules that the undisturbed plan breaks once it is edited, leaving aside what it then costs."""
    request["rules"] = {"max_delay": 90, **request["rules"]}
    request = Request.model_validate(request)
    plans = undisturbed_result(PreparedDay(request)).model_dump(mode="json")["trains"]
    for plan in plans:
        plan.update((trains or {}).get(plan["id"], {}))
        for leg, changes in zip(plan["legs"], (legs or {}).get(plan["id"], ()), strict=False):
            late = 60 * changes.get("late", 0)
            leg.update({name: str(Clock(read_clock(leg[name]) + late)) for name in ("departure", "arrival")})
            leg.update(changes)
            leg["wrong_line"] = (leg["track"] == 1) != (leg["from"] < leg["to"])
    result = Result.model_validate({"status": "feasible", "trains": [*plans, *added], **claims})
    return {violation.rule for violation in verify(request, result)} - {"objective", "rolling_stock"}


def late(*minutes):
    return [{"late": each} for each in minutes]


def on(track, *minutes):
    return [{"late": each, "track": track} for each in minutes]


def test_a_long_closure_closes_every_section_of_it():
    def closed():
        return turning_pair(blockades=[{**blockade("KM", "07:50", "08:15"), "tracks": 1}])

    assert broken(closed(), {"up": on(2, 0)}) == {"closed_track"}
    assert broken(closed(), {"up": [{"track": 2}, *late(4, 4)]}) == set()


def test_a_train_is_cut_at_the_ends_of_a_long_closure():
    trains = [train(n, r, *range(480, 560, 10)) for n, r in (("up", "JKLMN"), ("down", "NMLKJ"))]
    turned = {
        "up": [{}, X, X, {"unit": "N-1", "from_platform": 2}],
        "down": [{}, X, X, {"unit": "J-1", "from_platform": 1}],
    }
    assert broken(line("JKLMN", trains, [blockade("KM", "08:05", "09:00")]), turned) == set()
    assert broken(line("JKLMN", trains, [blockade("KL", "08:05", "09:00")]), turned) == {"short_turn"}


def test_without_a_crossover_a_train_keeps_its_line():
    def wrong_line(**stations):
        return turning_pair(stations=stations, now="07:00", recovery="12:00")

    one_leg = {"up": [{"track": 2}]}
    assert broken(wrong_line(), one_leg) == set()
    assert broken(wrong_line(L={"crossover": False}), one_leg) == {"crossover"}
    assert broken(wrong_line(L={"crossover": False}), {"up": on(2, 0, 0), "down": late(0, 8, 8)}) == set()


def test_a_line_change_in_the_past_is_excused():
    assert broken(turning_pair(stations=NO_POINTS, now="08:25"), {"up": [{"track": 2}]}) == set()


def test_trains_on_one_line_do_not_meet_between_crossovers():
    request = {"now": "07:00", "recovery": "12:00"}
    meet_at_m = {"up": on(2, 0, 0, 0), "down": late(0, 8, 8)}
    assert broken(turning_pair(**request), meet_at_m) == set()
    assert broken(turning_pair(**request, stations=NO_POINTS), meet_at_m) == {"crossover"}
    in_turn = {"up": on(2, 0, 0, 0), "down": late(30, 30, 30)}
    assert broken(turning_pair(**request, stations=NO_POINTS), in_turn) == set()


@pytest.mark.parametrize(("tracks", "rules"), [(2, {"crossover"}), (3, set())])
def test_overtaking_on_one_line_needs_a_loop(tracks, rules):
    trains = [train("slow", "KLM", 480, 490, 491, 500), train("fast", "KLM", 485, 495, 496, 505)]
    request = line("KLM", trains, stations={"L": {"crossover": False, "tracks": tracks}}, recovery="12:00")
    overtakes = {"slow": late(0, 10), "fast": [{"to_platform": 2}, {"from_platform": 2}]}
    assert broken(request, overtakes) == rules


def test_no_train_is_cut_or_reversed_without_a_crossover():
    closed = [blockade("LM", "08:05", "09:00")]
    turned = {
        "up": [{}, X, {"unit": "N-1", "from_platform": 2}],
        "down": [{}, X, {"unit": "K-1", "from_platform": 1}],
    }
    assert broken(turning_pair(blockades=closed), turned) == set()
    assert broken(turning_pair(blockades=closed, stations=NO_POINTS), turned) == {"crossover"}


def breakdown(**fields):
    return {"breakdowns": [{"train": "up", "at": "08:10", "until": "08:40", **fields}]}


def test_a_train_that_recovers_waits_until_then_and_goes_on():
    def request():
        return turning_pair(state=breakdown(station="L", unit="recovers"))

    assert broken(request(), {"up": late(0, 29, 29)}) == set()
    assert "breakdown" in broken(request(), {"up": late(0, 28, 29)})
    assert "breakdown" in broken(request(), {"up": [{}, X, X]})


def test_a_withdrawn_unit_holds_its_platform_and_works_nothing_more():
    def request():
        return turning_pair(state=breakdown(station="L"))

    ends = [{}, X, X]
    on_its_platform = [{}, {"to_platform": 1}, {"from_platform": 1}]
    assert broken(request(), {"up": ends}) == set()
    assert "breakdown" in broken(request(), {"up": late(0, 29, 29)})
    assert broken(request(), {"up": ends, "down": on_its_platform}) == {"headway_station"}
    once_it_is_gone = [{}, {"late": 23, "to_platform": 1}, {"late": 23, "from_platform": 1}]
    assert broken(request(), {"up": ends, "down": once_it_is_gone}) == set()
    takes_it = [{}, X, {"late": 30, "unit": "K-1", "from_platform": 1}]
    assert "breakdown" in broken(request(), {"up": ends, "down": takes_it})


def test_a_withdrawn_unit_excuses_only_one_missing_unit():
    trains = [
        train(name, "KLM", *times)
        for name, times in (("up", (480, 490, 491, 500)), ("next", (540, 550, 551, 560)))
    ]
    request = line("KLM", trains, state=breakdown(station="L"))
    assert broken(request, {"up": [{}, X]}) == set()
    assert broken(request, {"up": [{}, X], "next": [X, X]}) == {"unit_balance"}


def test_a_unit_that_fails_before_it_sets_off_stays():
    trains = [train("up", "KL", "08:15", "08:25"), train("next", "KL", "09:00", "09:10")]

    def request(units):
        return line("KL", trains, stations={"K": {"units": units}}, state=breakdown(station="K"))

    assert broken(request(2), {"up": [X]}) == set()
    assert broken(request(2), {"up": [X], "next": [{"unit": "K-1"}]}) == set()
    assert "failed_unit" in broken(request(1) | {"recovery": "12:00"}, {"up": [X]})


@pytest.mark.parametrize(
    ("state", "stations", "up"),
    [
        (breakdown(**{"from": "L", "to": "M"}, at="08:12"), {}, [{}, {"arrival": "08:40"}, X]),
        (breakdown(station="L"), {"L": {"crossover": False}}, [{}, X, X]),
    ],
)
def test_a_broken_train_closes_its_line(state, stations, up):
    trains = [train("up", "KLMN", 480, 490, 491, 499, 500, 510), train("next", "LMN", 505, 525, 526, 536)]
    request = line(
        "KLMN", trains, stations={"L": {"yard": True, "units": 1, **stations.get("L", {})}}, state=state
    )
    beside = {"from_platform": 2}
    assert broken(request, {"up": up, "next": [beside]}) == {"closed_track"}
    assert broken(request, {"up": up, "next": [{**beside, "track": 2}]}) == set()
    assert broken(request, {"up": up, "next": [{**beside, "late": 15}, {"late": 15}]}) == set()


def test_a_train_that_breaks_down_on_the_line_arrives_no_sooner_than_it_is_cleared():
    state = breakdown(**{"from": "L", "to": "M"}, at="08:12", unit="recovers")
    assert broken(turning_pair(state=state), {"up": [{}, {"arrival": "08:40"}, {"late": 21}]}) == set()
    assert "breakdown" in broken(turning_pair(state=state), {"up": [{}, {"arrival": "08:39"}, {"late": 21}]})


def test_a_turn_pin_ends_the_train_there():
    def request():
        pins = [{"train": "up", "action": "turn", "station": "M"}]
        return turning_pair(
            pins=pins, now="07:00", recovery="12:00", rules={"objective": "passengers"}, demand=[]
        )

    def rules(legs):
        return broken(request(), {"up": legs}) - {"passengers"}

    assert rules([{}, {}, X]) == set()
    assert "pin" in rules([])
    assert rules([{}, X, X]) == {"pin"}


def test_a_first_pin_orders_two_trains():
    def request():
        pins = [{"train": "up", "action": "first", "station": "L", "before": "down"}]
        return turning_pair(pins=pins, now="07:00", recovery="12:00")

    assert broken(request()) == {"pin"}
    assert broken(request(), {"down": late(0, 1, 1)}) == set()


def express(now="07:00", **rules):
    request = turning_pair(now=now, recovery="12:00", rules=rules)
    request["timetable"]["trains"][0]["stops"][1]["passing"] = True
    return request


def test_an_extra_stop_is_allowed_and_takes_its_time():
    stops, slower = {"up": {"extra_stops": ["L"]}}, {"up": late(0, 1, 1)}
    assert broken(express(extra_stops=True), slower, stops) == set()
    assert broken(express(), slower, stops) == {"extra_stop"}
    assert broken(express(extra_stops=True), {}, stops) == {"extra_stop"}
    assert broken(express("08:11", extra_stops=True), slower, stops) == {"extra_stop"}
    assert broken(express(extra_stops=True), slower, {"up": {"extra_stops": ["M"]}}) == {"extra_stop"}


def test_only_a_late_train_skips_a_stop():
    skips, catching_up = {"up": {"skipped_stops": ["M"]}}, {"up": late(1, 1, 0)}
    assert broken(express(skip_stops=True), catching_up, skips) == set()
    assert broken(express(skip_stops=True), catching_up) == {"too_fast"}
    assert broken(express(), catching_up, skips) == {"skipped_stop"}
    assert broken(express(skip_stops=True), {}, skips) == {"skipped_stop"}


def empty(departure="09:00", arrival="09:10", **changes):
    """A spare unit from K to L."""
    leg = {"from": "K", "to": "L", "departure": departure, "arrival": arrival, "track": 1, "unit": "K-3"}
    leg |= {"from_platform": 1, "to_platform": 1, "from_yard": True, **changes}
    return [{"id": "empty-1", "empty": True, "legs": [leg]}]


@pytest.mark.parametrize(
    ("allowed", "added", "rules"),
    [
        (True, empty(), set()),
        (False, empty(), {"empty_run"}),
        (True, empty(arrival="09:09"), {"empty_run"}),
        (True, empty("06:00", "06:10", to_platform=3), {"empty_run"}),
        (True, empty(to="N"), {"empty_run"}),
        (True, empty("08:01", "08:11", from_platform=2, to_platform=3), {"headway_same"}),
        (True, empty(unit="K-1"), {"unit"}),
    ],
)
def test_an_empty_run_keeps_the_rules_of_any_train(allowed, added, rules):
    spare = {"spare_units": [{"station": "K"}]}
    request = turning_pair(
        now="07:00", state=spare, stations={"L": {"tracks": 4}}, rules={"empty_runs": allowed}
    )
    assert broken(request, added=added) == rules


def test_an_empty_run_that_has_set_off_stands():
    request = turning_pair(now="09:05", state={"spare_units": [{"station": "K"}]}, in_force=empty())
    assert broken(request, added=empty()) == set()
    assert broken(request) == {"past"}
    assert broken(request, added=empty("09:06", "09:16")) == {"past"}


def trip(route, departure, minutes=10, bus="bus-1-1", seats=50):
    times = {"departure": str(Clock(60 * departure)), "arrival": str(Clock(60 * (departure + minutes)))}
    return {"bus": bus, "from": route[0], "to": route[1], "seats": seats, **times}


@pytest.mark.parametrize(
    ("trips", "rules"),
    [
        ([trip("LM", 450), trip("ML", 462)], set()),
        ([trip("LM", 449)], {"bus"}),
        ([trip("LM", 450), trip("ML", 461)], {"bus"}),
        ([trip("LM", 450), trip("LM", 480)], {"bus"}),
        ([trip("LM", 450, minutes=9)], {"bus"}),
        ([trip("LM", 450, seats=51)], {"bus"}),
        ([trip("LM", 450, bus="bus-1-2")], {"bus"}),
        ([trip("LN", 450)], {"bus"}),
    ],
)
def test_a_bus_shuttles_from_when_it_can_be_there(trips, rules):
    request = turning_pair(now="07:00", buses=[{"from": "L", "to": "M", "count": 1, "minutes": 10}])
    assert broken(request, buses={"trips": trips}) == rules


def test_a_bus_that_has_left_stands():
    buses = [{"from": "L", "to": "M", "count": 1, "minutes": 10}]
    request = turning_pair(now="07:35", buses=buses, buses_in_force=[trip("LM", 450)])
    assert broken(request, buses={"trips": [trip("LM", 450), trip("ML", 462)]}) == set()
    assert broken(request) == {"past"}


def crowded(count, now="07:00", **more):
    """Trains a minute apart from K to L, of which its two tracks can take two."""
    trains = [train(str(number), "KL", 480 + number, 490 + number) for number in range(count)]
    trains += [train("on time", "KL", 600, 610), train("back", "LK", 605, 615)]
    stations = {"K": {"units": 9, "tracks": 9}, "L": {"tracks": 9}}
    return line("KL", trains, stations=stations, rules={"headway_same": 3}, now=now, **more)


def test_the_timetables_own_conflict_is_excused_only_where_and_as_it_is():
    assert broken(crowded(3)) == set()
    assert broken(crowded(2), {"1": [{"track": 1}]}) == {"headway_same"}
    assert broken(crowded(3), {"back": [{"track": 1}]}) == {"headway_opposite"}
    assert broken(
        crowded(3, recovery="12:00"), {"0": [{"late": 1, "from_platform": 9, "to_platform": 9}]}
    ) == {"headway_same"}
    assert broken(crowded(3, blockades=[blockade("KL", "07:00", "07:01")])) == {"headway_same"}


def test_a_conflict_in_the_past_is_excused_only_if_there_was_no_other_track():
    def request(*minutes):
        delays = [{"train": str(n), "station": "K", "minutes": late} for n, late in enumerate(minutes)]
        trains = [train(str(number), "KL", 480 + 5 * number, 490 + 5 * number) for number in range(3)]
        stations = {"K": {"units": 3, "tracks": 9}, "L": {"tracks": 9}}
        return line("KL", trains, stations=stations, state={"delays": delays}, now="09:00")

    def legs(minutes, track, platform):
        return [{"late": minutes, "track": track, "from_platform": platform, "to_platform": platform}]

    assert broken(request(0, 5), {"1": legs(5, 2, 2)}) == set()
    assert broken(request(0, 5), {"1": legs(5, 1, 2)}) == {"headway_same"}
    assert broken(request(10, 5), {"0": legs(10, 2, 3), "1": legs(5, 1, 2)}) == set()


def test_an_overfull_station_is_excused_only_as_far_as_the_timetable_fills_it():
    def request(**more):
        trains = [train(str(n), "KLM", 480 + 3 * n, 490 + 3 * n, 500 + 3 * n, 510 + 3 * n) for n in range(3)]
        return line("KLM", trains, stations={"K": {"units": 3}}, now="07:00", **more)

    all_on_one = {str(number): [{"to_platform": 1}, {"from_platform": 1}] for number in range(3)}
    assert broken(request()) == set()
    assert broken(request(), all_on_one) == {"headway_station"}
    assert broken(request(blockades=[blockade("KL", "07:00", "07:01")])) == {"headway_station"}
