import datetime as dt
import gzip
import json
import random

import pytest

from engine.feeds.errors import FeedError
from engine.feeds.evidence import progress, state_of, take_message
from engine.feeds.messages import read_message
from engine.replanning.revising import revise
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock, read_clock
from schemas.evidence import Ledger
from schemas.incident import Revision
from schemas.request import Request
from workers.race import race

MIDNIGHT = 1772578800  # 4 March 2026 in Madrid
TRIPS = {
    "1": "A 07:00, B 07:10/07:11, C 07:20/07:21, D 07:30",
    "2": "D 07:00, C 07:10/07:11, B 07:20/07:21, A 07:30",
    "back": "A 09:00, B 09:10, C 09:20, B 09:30, A 09:40",
    "late": "A 23:20, B 23:35, C 23:50",
}
SKIPPED = {"schedule_relationship": "SKIPPED"}


def at(clock):
    return MIDNIGHT + read_clock(clock)


def stop(name, arrival=None, departure=None, **more):
    """A time is a clock time, or minutes late."""
    times = {"arrival": arrival, "departure": departure}
    return {"stop_id": name, **more} | {
        event: {"time": at(time)} if isinstance(time, str) else {"delay": 60 * time}
        for event, time in times.items()
        if time is not None
    }


def update(trip_id, *stops, made=None, **trip):
    own = {"timestamp": at(made)} if made else {}
    return {"trip_update": {"trip": {"trip_id": trip_id, **trip}, "stop_time_update": list(stops), **own}}


def message(clock, *entities):
    header = {"gtfs_realtime_version": "2.0", "timestamp": at(clock)}
    return json.dumps({"header": header, "entity": [{"id": "x", **each} for each in entities]}).encode()


class Desk:
    def __init__(self, railway):
        self.day, self.ledger = PreparedDay(railway), Ledger()

    def hear(self, clock, *entities):
        """The kinds of what was not used."""
        self.last = take_message(self.ledger, message(clock, *entities), self.day)
        self.ledger = Ledger.model_validate_json(self.last.ledger.model_dump_json())
        return [each.kind for each in self.last.unmatched]

    def request(self, **fields):
        return self.day.request({"now": self.ledger.now, "state": state_of(self.ledger, self.day), **fields})

    def times(self, train):
        return " ".join(str(Clock(time)) for time in progress(self.ledger, self.day, train).times)

    def plan(self, train, **fields):
        [plan] = [t for t in race(self.request(rules={"max_delay": 90}, **fields)).trains if t.id == train]
        return " ".join("-" if leg.cancelled else f"{leg.departure} {leg.arrival}" for leg in plan.legs)


@pytest.fixture
def desk(feeds):
    directions = [
        "route_id,service_id,trip_id,direction_id",
        "R,S,1,0",
        "R,S,2,1",
        "R,S,back,0",
        "R,S,late,0",
    ]
    files = feeds.files(TRIPS) | {"trips.txt": "\n".join(directions)}
    return Desk(feeds.read_files(files).railway)


def test_silence_is_no_news(desk):
    desk.hear("06:55", update("1", stop("A", departure=10)))
    assert desk.hear("06:56") == ["no_news"]
    desk.hear(
        "06:57", update("2", stop("D", departure=1)), update("1", stop("A", schedule_relationship="NO_DATA"))
    )
    assert desk.times("1").startswith("07:10") and desk.last.changed == ["2"]


def test_newer_beats_older_in_whatever_order_they_come(desk):
    desk.hear("06:55", update("1", stop("A", departure=10), stop("C", 20)))
    desk.hear("06:57", update("1", stop("A", departure=3)))
    assert desk.hear("06:56", update("1", stop("A", departure=30))) == ["stale"]
    assert (desk.times("1")[-5:], str(desk.ledger.now)) == ("07:33", "06:57")


def test_a_dropped_stop_has_been_left(desk):
    desk.hear("07:15", update("1", stop("C", 25, 25)))
    closure = {"from": "A", "to": "B", "start": "07:15", "end": "08:30"}
    assert desk.plan("1", blockades=[closure]).endswith("07:45 07:46 07:55")
    assert desk.hear("07:16", update("1", stop("A", departure=25))) == ["contradiction"]
    assert progress(desk.ledger, desk.day, "1").stop == 1


def test_a_dropped_stop_was_left_when_it_was_last_forecast(desk):
    desk.hear("07:01", update("1", stop("A", departure=2)))
    desk.hear("07:09", update("1", stop("B", 6)))
    assert desk.times("1").startswith("07:02 07:16")


def test_an_old_forecast_is_no_proof_that_a_train_entered_a_closure(desk):
    assert desk.hear("07:20", update("1", stop("B", 2, 2), made="06:58")) == ["stale"]
    closure = {"from": "B", "to": "C", "start": "07:12", "end": "07:40"}
    assert desk.plan("1", blockades=[closure]).split()[2] in ("07:40", "-")


@pytest.mark.parametrize("left", ["07:15", "07:09"])
def test_a_time_that_cannot_follow_the_one_before_is_listed_and_not_used(desk, left):
    assert desk.hear("07:16", update("1", stop("A", departure=left), stop("B", 0))) == ["contradiction"]
    assert desk.times("1").split()[:2] == [left, str(Clock(read_clock(left) + 600))]


def test_the_feed_lifts_its_own_cancellation_but_not_a_dispatchers(desk):
    base = desk.day.request({"now": "06:30", "state": {"cancelled": ["2"]}})
    for clock, entities, cancelled, listed in [
        ("06:40", [update("1", schedule_relationship="CANCELED")], {"1", "2"}, 0),
        ("06:45", [update("1"), update("2")], {"2"}, 1),
    ]:
        revised = revise(base, Revision(trip_updates=message(clock, *entities)))
        base = Request.model_validate_json(revised.request.model_dump_json(exclude_unset=True))
        assert (set(base.state.cancelled), revised.live.unmatched_count) == (cancelled, listed)


@pytest.mark.parametrize(
    ("news", "legs"),
    [
        (update("1", stop("A", departure=0), stop("C", **SKIPPED), stop("D", **SKIPPED)), {1, 2}),
        (update("1", stop("A", **SKIPPED), stop("C", **SKIPPED)), {0}),
        (update("1", *(stop(name, **SKIPPED) for name in "ABCD")), {0, 1, 2}),
        (update("1", stop("B", departure=0), stop("C", 0), schedule_relationship="REPLACEMENT"), {0, 2}),
    ],
)
def test_skipped_stops_at_either_end_call_off_legs(desk, news, legs):
    desk.hear("06:50", news)
    assert desk.request().legs_called_off() == {"1": legs}
    desk.hear("06:51", update("1", *(stop(name, 0, 0) for name in "ABCD")))
    assert desk.request().legs_called_off() == {}


def test_a_train_cancelled_on_its_way_keeps_what_it_has_run(desk):
    desk.hear("07:12", update("1", stop("C", 0)))
    assert desk.hear("07:13", update("1", schedule_relationship="CANCELED")) == ["contradiction"]
    assert desk.plan("1") == "07:00 07:10 07:11 07:20 -"


def test_the_second_half_of_a_cut_train_is_no_proof_that_it_crossed(desk):
    closure = {"from": "B", "to": "C", "start": "07:05", "end": "08:30"}
    base = desk.day.request({"blockades": [closure]})
    news = Revision(trip_updates=message("07:25", update("1", stop("D", 0))))
    [plan] = [t for t in race(revise(base, news, race(base).trains).request).trains if t.id == "1"]
    assert [leg.cancelled for leg in plan.legs] == [False, True, False]


def test_a_message_from_before_the_plan_in_force_is_weighed_and_moves_no_clock_back(desk):
    base = desk.day.request({"now": "07:05"})
    news = Revision(trip_updates=message("07:04", update("1", stop("B", "07:15"))))
    revised = revise(base, news, race(base).trains)
    assert (str(revised.request.now), [u.kind for u in revised.live.unmatched]) == ("07:05", ["stale"])
    assert str(race(revised.request).trains[0].legs[0].arrival) == "07:15"


@pytest.mark.parametrize("stops", [[stop("B", "09:33")], [stop("B", 3), stop("A", 3)]])
def test_a_second_visit_is_told_by_its_time_or_by_the_next_stop(desk, stops):
    assert desk.hear("09:24", update("back", *stops)) == []
    assert desk.times("back").endswith("09:33 09:33 09:43")


def test_direction_tells_apart_trips_without_an_id(desk):
    start = {"route_id": "R", "start_time": "07:00:00"}
    assert desk.hear("06:50", update("", stop("D", departure=5), **start)) == ["unknown_trip"]
    assert desk.hear("06:50", update("", stop("D", departure=5), direction_id=1, **start)) == []
    assert desk.last.changed == ["2"]


def test_last_nights_train_is_not_taken_for_tonights(desk):
    assert desk.hear("00:05", update("late", stop("C", 20))) == ["other_day"]
    assert desk.ledger.trains == {} and str(dt.date(2026, 3, 3)) in desk.last.unmatched[0].message


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"stop_id": "B", "current_status": "STOPPED_AT"}, (1, False, 13 * 60)),
        ({"current_stop_sequence": 30}, (1, True, 4 * 60)),
        ({"position": {"latitude": 40.01, "longitude": -3.001}}, (0, True, 14 * 60)),
    ],
)
def test_a_vehicles_position_shows_what_has_happened_and_what_has_not(desk, where, expected):
    assert desk.hear("07:24", {"vehicle": {"trip": {"trip_id": "1"}, **where}}) == []
    found = progress(desk.ledger, desk.day, "1")
    assert (found.stop, found.left, found.delay) == expected


def test_a_vehicle_far_from_its_route_is_listed(desk):
    astray = {"trip": {"trip_id": "1"}, "position": {"latitude": 41, "longitude": -3}}
    assert desk.hear("07:24", {"vehicle": astray}) == ["unknown_stop"]


def test_messages_are_read_as_agencies_serve_them():
    plain = message("07:00", update("1", stop("A", departure=10)))
    document, expected = json.loads(plain), read_message(plain)
    lone = json.loads(plain)
    lone["entity"][0]["trip_update"]["stop_time_update"] = stop("A", departure=10)
    capitals = (
        plain.replace(b'"header', b'"Header').replace(b'"entity', b'"Entities').replace(b"trip_u", b"TripU")
    )
    for data in (
        gzip.compress(expected.SerializeToString()),
        json.dumps({"status": "OK", "response": document}).encode(),
        json.dumps(lone).encode(),
        capitals,
    ):
        assert read_message(data) == expected
    for data, reason in (
        (gzip.compress(plain)[:-9], "gzip, and cut short"),
        (gzip.compress(bytes(50_000_001), 1), "larger than 50 MB"),
        (expected.SerializeToString()[:-3], "damaged or cut short"),
        (plain[:-3], "damaged or cut short"),
        (b"<!DOCTYPE html>", "HTML"),
        (b"", "empty"),
    ):
        with pytest.raises(FeedError, match=reason):
            read_message(data)


def any_news(rng, clock):
    train = rng.choice(["1", "2"])
    names = "ABCD" if train == "1" else "DCBA"
    made = str(Clock(clock - rng.choice([0, 0, 60, 900])))
    if rng.random() < 0.2:
        status = rng.choice(["STOPPED_AT", "IN_TRANSIT_TO"])
        place = {"stop_id": rng.choice(names), "current_status": status, "timestamp": at(made)}
        return {"vehicle": {"trip": {"trip_id": train}, **place}}
    stops = [
        stop(name, **SKIPPED)
        if rng.random() < 0.15
        else stop(name, *rng.choices([None, -2, 0, 3, 9, 25], k=2))
        for name in names[rng.randrange(4) :]
        if rng.random() < 0.8
    ]
    kind = rng.choice(["SCHEDULED"] * 8 + ["CANCELED", "REPLACEMENT"])
    return update(train, *stops, made=made, schedule_relationship=kind)


def test_no_later_message_undoes_a_fact(desk):
    checked = 0
    for seed in range(120):
        rng, request, clock, facts = random.Random(seed), desk.day.request({}), 7 * 3600 - 300, {}
        for _ in range(10):
            clock += rng.choice([-120, 0, 60, 300, 600])
            news = message(str(Clock(clock)), *(any_news(rng, clock) for _ in range(rng.randrange(3))))
            request = revise(request, Revision(trip_updates=news), prepared=desk.day).request
            trains = request.evidence.trains if request.evidence else {}
            past = {(name, r.event): r for name, known in trains.items() for r in known.reports if r.happened}
            for key, fact in facts.items():
                assert past[key] == fact or fact.kind == "inferred", seed
            for (name, event), fact in past.items():
                station = request.train_by_id[name].stops[(event + 1) // 2].station
                [actual] = [a for a in request.state.actuals if (a.train, a.station) == (name, station)]
                assert (actual.arrival if event % 2 else actual.departure) == fact.time < request.now, seed
                assert fact.time >= past.get((name, event - 1), fact).time, seed
                assert event // 2 not in request.legs_called_off().get(name, ()), seed
            checked, facts = checked + len(facts), past
    assert checked > 2000
