"""The poller, against a server of our own that does what agencies' servers do."""

import datetime as dt
import gzip
import json
import logging
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import pytest
from google.protobuf.json_format import MessageToJson
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.following.polling import Poller
from service.following.records import Records
from service.following.situation import situation_of
from service.following.sources import FeedSource
from tests.followed import ZERO, Followed, at, message
from tests.live import eventually, start
from workers.embedded import embedded_server
from workers.store import Store

KEY = "a-secret-key"


def late(time, minutes):
    return message(time, up0={"L": f"07:{8 + minutes:02d}"})


class Agency(BaseHTTPRequestHandler):
    """It wants its key and gzip, and sends JSON unless it is asked for protobuf."""

    def do_GET(self):
        server = self.server
        server.calls.append(self.path)
        if KEY not in (self.headers.get("X-Token"), self.path.partition("key=")[2]):
            return self.send(401)
        if "gzip" not in self.headers.get("Accept-Encoding", ""):
            return self.send(406)
        answer = server.positions if self.path.startswith("/positions") else server.answer
        if callable(answer):
            return answer(self)
        if server.always_json or "protobuf" not in self.headers.get("Accept", ""):
            answer = MessageToJson(FeedMessage.FromString(answer)).encode()
        return self.send(200, gzip.compress(answer), {"Content-Encoding": "gzip"})

    def send(self, status, body=b"", headers=()):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def agency():
    with ThreadingHTTPServer(("127.0.0.1", 0), Agency) as server:
        server.calls, server.always_json, server.answer, server.over = [], False, late("07:05", 2), Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


@pytest.fixture(scope="module")
def railway(tmp_path_factory):
    """A service for storing networks, and its store, on which the tests' own pollers work."""
    with ExitStack() as stack:
        url = stack.enter_context(embedded_server(tmp_path_factory.mktemp("polled"))).url
        store = Store.at(url)
        stack.enter_context(store.redis)
        yield start(stack, "--workers", 0, RAILMEND_REDIS_URL=url), store


class Polled:
    def __init__(self, railway, agency, timeout=30, **source):
        self.store, self.agency, self.id = railway[1], agency, Followed(railway[0].http).id
        self.source = FeedSource(**{"trip_updates": f"{agency.url}/trips?key={KEY}"} | source)
        self.poller, self.turn = (
            Poller(self.store, self.id, self.source, timeout),
            f"railmend-passing:poll:{self.id}",
        )

    def poll(self, answer=None):
        """As if its time had come."""
        self.agency.answer = answer or self.agency.answer
        self.store.redis.delete(self.turn)
        self.poller.poll_if_due()
        return situation_of(self.store, self.id)


def delay(situation):
    return next(place.delay for place in situation.trains if place.id == "up0")


@pytest.mark.parametrize("always_json", [False, True])
@pytest.mark.parametrize("in_header", [False, True])
def test_it_sends_its_key_and_takes_gzip_and_either_form(railway, agency, in_header, always_json):
    agency.always_json = always_json
    source = {"trip_updates": f"{agency.url}/trips", "headers": {"X-Token": KEY}} if in_header else {}
    situation = Polled(railway, agency, **source).poll()
    assert (situation.feed.status, situation.feed.polled, delay(situation)) == ("fresh", True, 2)


BODY = late("07:06", 4)
BAD_ANSWERS = {
    "HTML": lambda call: call.send(200, f"<html>No feed at {call.path}</html>".encode()),
    "broke off": lambda call: call.send(200, BODY[:-5], {"Content-Length": len(BODY)}),
    "cut short": lambda call: call.send(200, BODY[:-5]),
    "gzip, and cut": lambda call: call.send(200, gzip.compress(BODY)[:-12], {"Content-Encoding": "gzip"}),
    "it is empty": lambda call: call.send(200),
    "in JSON": lambda call: call.send(200, json.dumps({"header": {"timestamp": call.path}}).encode()),
    "answers 503": lambda call: call.send(503),
    "is the key right": lambda call: call.send(403),
    "another server": lambda call: call.send(
        302, headers={"Location": call.server.url.replace("http", "https")}
    ),
    "more than 3": lambda call: call.send(302, headers={"Location": call.path}),
}


def test_a_bad_answer_is_named_without_the_key_and_loses_nothing(railway, agency, caplog):
    network = Polled(railway, agency)
    network.poll()
    with caplog.at_level(logging.DEBUG, "service"):
        for cause, answer in BAD_ANSWERS.items():
            situation = network.poll(answer)
            assert cause in situation.feed.problem and KEY not in situation.model_dump_json()
            assert (situation.now, delay(situation)) == (at("07:05"), 2)
    assert "answers 503" in caplog.text and KEY not in caplog.text
    situation = network.poll(BODY)
    assert (situation.feed.problem, delay(situation)) == (None, 4)


def test_a_server_that_never_answers_is_given_up_on(railway, agency):
    feed = Polled(railway, agency, timeout=0.2).poll(lambda call: call.server.over.wait()).feed
    assert feed.status == "stale" and "did not answer" in feed.problem


def test_a_limit_on_calls_is_kept_and_a_429_slows_it_down(railway, agency):
    assert FeedSource(trip_updates=agency.url, vehicle_positions=agency.url, calls_per_hour=60).pace == 120
    network = Polled(railway, agency)
    assert "429" in network.poll(lambda call: call.send(429, headers={"Retry-After": 1800})).feed.problem
    assert network.store.redis.ttl(network.turn) > 1000
    network.poll(lambda call: call.send(429))
    network.poll(BODY)
    assert Records(network.store).watch(network.id).pace == 60


def test_trips_that_vanish_are_no_news_and_ids_that_stop_matching_are_shown(railway, agency):
    network = Polled(railway, agency)
    network.poll()
    answers = (
        message("07:06"),
        message("07:07", up1={"K": (None, "07:20")}),
        message("07:08", x1={"L": "07:09"}),
    )
    seen = [(situation.feed.status, delay(situation)) for situation in map(network.poll, answers)]
    assert seen == [("empty", 2), ("fresh", 2), ("unmatched", 2)]


def test_timestamps_that_step_back_or_stand_still(railway, agency):
    network = Polled(railway, agency)
    network.poll()
    behind = network.poll(late("07:04", 0))
    assert (behind.now, delay(behind)) == (at("07:05"), 2)
    assert delay(network.poll(late("07:05", 3))) == 3
    came = Records(network.store).watch(network.id).news_came_at
    network.poll()
    watch = Records(network.store).watch(network.id)
    assert watch.news_came_at == came, "the same message again is no sign of life"
    assert watch.health(came + dt.timedelta(seconds=91)).status == "stale"


def test_vehicle_positions_are_polled_too(railway, agency):
    positions = FeedMessage.FromString(message("07:05"))
    vehicle = positions.entity.add(id="1").vehicle
    vehicle.trip.trip_id, vehicle.timestamp = "up0", ZERO + at("07:05")
    vehicle.position.latitude, vehicle.position.longitude = 40.01, -3.001
    agency.positions = positions.SerializeToString()
    place = Polled(railway, agency, vehicle_positions=f"{agency.url}/positions?key={KEY}").poll().trains[0]
    assert (place.id, place.lat, place.lon) == ("up0", 40.01, -3.001)


def test_of_two_processes_one_polls_and_the_other_takes_over(railway, agency):
    network = Polled(railway, agency, interval=3600)
    other = Poller(network.store, network.id, network.source)
    for poller in (network.poller, other, network.poller, other):
        poller.poll_if_due()
    assert len(agency.calls) == 1
    network.poller = other
    assert delay(network.poll(BODY)) == 4


def test_the_service_polls_what_its_settings_name(start_service, agency):
    feeds = {"polled": {"trip_updates": f"{agency.url}/trips", "headers": {"X-Token": KEY}, "interval": 0.2}}
    service = start_service("--workers", 0, RAILMEND_FEEDS=json.dumps(feeds))
    assert service.metrics()["railmend_feed_status", "polled", "stale"] == 1
    network = Followed(service.http, "polled")
    assert eventually(lambda: network.situation().now) == at("07:05")
    assert (
        service.http.put(f"{network.address}/following", json={"trip_updates": agency.url}).status_code == 422
    )
