import datetime as dt
import json
import time
from itertools import pairwise

import pytest
from google.protobuf.json_format import MessageToJson
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.following.practice import Refused
from tests.followed import DAY, ZERO, Followed, at, closure, message
from tests.live import eventually

ON_TIME = {"up0": {"K": (None, "07:00"), "L": ("07:08", "07:09")}}


def kinds(situation):
    return [item.kind for item in situation.attention]


def test_a_pushed_message_gives_a_situation_and_a_published_forecast_but_no_proposal(follow, service):
    network = follow()
    assert (network.situation().live, network.situation().feed.status) == (False, "none")
    late = message("07:15", up0={"L": ("07:10", "07:11"), "M": ("07:19", "07:20")})
    receipt = network.push(MessageToJson(FeedMessage.FromString(late)).encode())
    assert (receipt.outcome, receipt.now, receipt.matched, receipt.planning) == ("news", at("07:15"), 1, None)
    situation = network.call("GET", f"{network.address}/situation")
    assert (situation["now"], situation["proposal"], situation["incidents"]) == ("07:15", None, [])
    assert situation["trains"][0] == {
        **{"id": "up0", "from": "L", "to": "M", "progress": 0.5, "lat": 40.075, "lon": -3},
        **{"delay": 2, "destination": "N", "reported": True},
    }
    (update,) = network.published().entity
    assert update.trip_update.stop_time_update[-1].arrival.time == ZERO + at("07:28")
    assert not network.published("alerts").entity

    assert network.push(late).outcome == "repeat"
    assert network.push(message("07:14", **ON_TIME)).outcome == "older"
    assert network.situation().trains[0].delay == 2
    assert network.hear("07:16").feed.status == "empty"
    assert service.metrics()["railmend_feed_status", network.id, "empty"] == 1
    assert kinds(network.hear("07:17", nobody={"L": "07:30"})) == ["feed"]
    assert service.metrics()["railmend_feed_status", network.id, "unmatched"] == 1


@pytest.mark.parametrize("body", [b"", b"<html>Sorry</html>", message("07:15", zero=ZERO * 1000, **ON_TIME)])
def test_what_is_no_message_is_refused_and_changes_nothing(follow, body):
    network = follow()
    with pytest.raises(Refused) as refusal:
        network.push(body)
    assert refusal.value.status == 422 and not network.situation().live


def test_an_incident_lives_from_its_report_to_its_close(follow):
    network = follow()
    network.hear("07:05", **ON_TIME)
    incident = network.post(
        blockades=closure("LM"), cause="person_on_track", rules={"objective": "passengers"}
    )
    situation = network.settle()
    (shown,) = situation.incidents
    assert (shown.title, shown.start, shown.expected_end, shown.end_known) == (
        "L – M closed",
        at("07:05"),
        at("07:27"),
        False,
    )
    assert (situation.proposal.id, situation.proposal.decide_by) == (incident["id"], at("07:27"))
    assert not network.published().entity and not network.published("alerts").entity
    assert network.accept(situation)
    assert network.published().entity and len(network.published("alerts").entity) == 1

    order = network.situation().to_do[0].id
    network.call("PUT", f"{network.address}/done/{order}")
    assert network.situation().to_do[0].done.time == at("07:05")
    waiting = {"up3": {"K": (None, "08:00")}}
    assert kinds(network.hear("07:20", **waiting))[0] == "ending"

    situation = network.hear("07:31", **waiting)
    assert kinds(situation)[:2] == ["proposal", "overdue"] and situation.proposal.reason == "overran"
    assert situation.incidents[0].expected_end == at("07:48")
    assert network.entering(situation.proposal.id, "LM", "07:05", "07:48") == []
    assert not any({place.from_, place.to} == {"L", "M"} for place in network.situation().trains)
    assert network.accept(situation)

    network.hear("07:35", **waiting)
    assert network.act(incident, "reopen")["expected_end"] == "07:35"
    situation = network.settle()
    assert situation.proposal.reason == "reopened" and situation.proposal.revoked
    assert network.entering(situation.proposal.id, "LM", "07:35", "07:48")
    assert network.accept(situation)

    report = network.act(incident, "close")
    assert [entry["kind"] for entry in report["timeline"]] == [
        *("opened", "proposed", "accepted", "overran", "proposed", "accepted"),
        *("reopened", "proposed", "accepted", "closed"),
    ]
    for proposed, accepted in pairwise(report["timeline"]):
        assert proposed["kind"] != "proposed" or proposed["message"].startswith(accepted["message"])
    assert report["plans_accepted"] == 3 and report["ordered"] and report["revoked"]
    assert report["cost"]["lost_minutes"] > 0 and report["cost"]["estimated"]
    situation = network.settle()
    assert (situation.incidents, situation.proposal) == ([], None) and not network.published("alerts").entity


def test_a_request_that_states_now_is_not_given_the_live_state(follow):
    network = follow()
    network.hear("07:15", up0={"L": ("07:10", "07:11")})
    incident = network.post(blockades=closure("LM", "09:00", "09:10"), now="06:00")
    request = network.act(incident, "request", "GET")
    assert request["now"] == "06:00" and "state" not in request
    assert network.situation().incidents == []


def test_a_late_train_that_breaks_the_plan_brings_one_proposal_with_time_to_pass_it_on(follow):
    network = follow(single_track=True)
    late = {"up1": {"K": (None, "07:45")}}
    proposal = network.hear("07:15", **late).proposal
    assert proposal.reason == "unworkable" and "up1" in proposal.message and proposal.saves > 0
    assert network.act({"id": proposal.id}, "request", "GET")["now"] == "07:17"
    assert network.hear("07:16", up1={"K": (None, "07:46")}).proposal == proposal
    assert network.accept(network.situation())
    for minute in range(17, 35, 4):
        assert network.hear(f"07:{minute}", up1={"K": (None, f"07:{44 + minute % 3}")}).proposal is None


def test_a_dismissed_proposal_stays_away_until_it_is_asked_for(follow):
    network = follow()
    assert network.hear("07:15", up1="cancelled").proposal.message == "Train up1 has been cancelled."
    network.call("DELETE", f"{network.address}/proposal")
    assert kinds(network.hear("07:30", up1="cancelled")) == ["cancelled_train"]
    network.call("POST", f"{network.address}/proposal")
    assert network.settle().proposal.reason == "asked"


def test_a_plan_that_a_train_has_gone_past_is_refused_and_made_again(follow):
    network = follow()
    network.hear("07:01", **ON_TIME)
    incident = network.post(pins=[{"train": "up0", "action": "wait", "station": "L", "until": "07:15"}])
    before = network.settle()
    assert before.proposal.decide_by == at("07:09")
    after = network.hear("07:10", **ON_TIME)
    assert after.proposal.id != incident["id"]
    with pytest.raises(Refused, match="too late for train up0"):
        network.act(incident, "accept", headers={"If-Match": before.etag})


def test_an_overruling_has_a_price_and_can_be_undone(follow):
    network = follow()
    network.hear("07:05", **ON_TIME)
    pins = f"{network.address}/pins"
    refused = network.http.post(pins, json={"train": "up77", "action": "cancel"}).json()
    assert refused["errors"][0]["pointer"] == "/train"
    (pin,) = network.call(
        "POST", pins, json={"train": "up1", "action": "wait", "station": "K", "until": "07:24"}
    )["pins"]
    situation = network.settle()
    assert situation.proposal.reason == "overruled" and situation.proposal.price > 0
    assert network.accept(situation)
    assert network.http.delete(f"{pins}/{pin['id']}", headers={"If-Match": situation.etag}).status_code == 412
    assert network.call("DELETE", f"{pins}/{pin['id']}")["pins"] == []
    proposal = network.settle().proposal
    assert proposal.price == -situation.proposal.price and proposal.revoked[0].train == "up1"


def test_the_stream_tells_of_each_message(follow, service):
    network = follow()
    with service.http.stream(
        "GET", f"{network.address}/events", headers={"Accept": "text/event-stream"}
    ) as stream:
        events = (json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: "))
        assert next(events)["now"] is None
        network.push(message("07:05", **ON_TIME))
        assert next(events)["trains"][0]["id"] == "up0"


def test_the_day_rolls_over_and_what_is_closed_stays_closed(follow):
    network = follow(dated=False)
    network.hear("23:00")
    incident = network.post(blockades=closure("LM", "23:00", "23:30"))
    network.accept(network.settle())
    situation = network.hear("30:55", up0={"K": (None, "31:00")})
    assert (situation.date, situation.now) == (DAY + dt.timedelta(1), at("06:55"))
    assert (situation.incidents[0].id, situation.incidents[0].overdue) == (incident["id"], True)
    assert network.entering(situation.proposal.id, "LM", "06:55", "07:25") == []
    assert network.act(incident, "close")["status"] == "closed"


def test_a_feed_of_the_real_present_has_the_real_clock_which_no_message_can_put_forward(follow):
    network = follow(dated=False)
    network.push(message("00:00", zero=int(time.time()) - 120, **{"up0": {}}))
    situation = network.situation()
    assert situation.feed.age_seconds >= 120
    with pytest.raises(Refused, match="still to come"):
        network.push(message("00:00", zero=int(time.time()) + 86_400))
    assert network.situation().date == situation.date


def test_a_clock_that_one_wrong_message_has_set_is_put_right(follow):
    network = follow(dated=False)
    network.push(message("07:05", zero=ZERO + 7 * 86_400))
    outcomes = [network.push(message(f"07:0{minute}", **ON_TIME)).outcome for minute in (5, 6, 7)]
    assert outcomes == ["older", "older", "news"]
    assert (network.situation().date, network.situation().now) == (DAY, at("07:07"))


def test_a_newer_message_replaces_a_queued_solve_and_a_kill_loses_nothing(start_service):
    first = start_service("--workers", 0)
    network = Followed(first.http, single_track=True)
    up0 = {"L": ("07:10", "07:11")}
    queued = [
        network.push(message(f"07:1{n}", up0=up0, up1={"K": (None, f"07:4{n}")})).planning for n in (5, 6, 7)
    ]
    assert len(set(queued)) == 3
    assert [job["id"] for job in network.call("GET", "/v1/incidents")["items"]] == queued[-1:]
    first.process.kill()

    network.http = start_service("--workers", 1).http
    situation = eventually(lambda: (found := network.situation()).proposal and found)
    assert (situation.now, situation.proposal.id, situation.trains[0].delay) == (at("07:17"), queued[-1], 2)
