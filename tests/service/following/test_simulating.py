import datetime as dt

from engine.following.mishaps import Mishap
from service.following.practice import Network, Practice
from tests.followed import QUICK, at, message


def work(day, until, seconds=120):
    """Accept every proposal. Returns each situation on the way."""
    situations = []
    while day.now < at(until):
        day.step(seconds)
        situations.append(day.settle())
        assert day.accept(situations[-1]) == bool(situations[-1].proposal)
    return situations


def test_everyday_delays_bring_no_proposal(follow, service):
    day = Practice(service.http, follow(single_track=True).id, at("07:00"), seed=3)
    situations = work(day, "08:30", seconds=180)
    assert any(run.departure > run.leg.departure + 60 for run in day.simulator.runs.values())
    assert [each.proposal for each in situations] == [None] * 30


def test_trains_obey_the_accepted_plans_through_a_closure_that_overruns(follow, service):
    day = Practice(service.http, follow().id, at("07:20"), longest_delay=0)
    day.expect([Mishap(at("07:22"), at("07:52"), at("07:36"), ("L", "M"), cause="signals")])
    reasons = [each.proposal.reason for each in work(day, "08:14") if each.proposal]
    assert reasons == ["reported", "overran", "reopened"]
    assert not day.simulator.signalled
    crossed = [run.departure for key, run in day.simulator.runs.items() if {key.from_, key.to} == {"L", "M"}]
    assert min(time for time in crossed if time >= at("07:22")) >= at("07:52")
    assert day.situation().incidents == []


def test_a_train_that_stops_is_noticed_and_can_be_reported_as_it_is_shown(follow, service):
    network = follow()
    day = Practice(service.http, network.id, at("07:11"), longest_delay=0)
    day.simulator.break_down("up0", at("07:50"))
    for _ in range(3):
        day.step(240)
    (stopped,) = (item for item in day.settle().attention if item.kind == "stopped_train")
    assert (stopped.train, stopped.station, stopped.to) == ("up0", "L", "M")
    network.post(state={"breakdowns": [stopped.breakdown.model_dump(mode="json")]})
    situation = day.settle()
    assert "stopped_train" not in [item.kind for item in situation.attention]
    assert day.accept(situation)


def test_the_command_simulates_and_replays_but_never_over_a_live_day(follow, service, railmend, tmp_path):
    network = follow()
    command = "simulate", network.id, "--url", service.http.base_url, "--speed", 0
    run = railmend(*command, "--until", "07:02", "--no-incidents")
    assert run.returncode == 0 and network.situation().now == at("07:02"), run.stderr

    folder = tmp_path / "captures"
    folder.mkdir()
    (folder / "a.pb").write_bytes(message("09:06", up6={"L": "09:10"}))
    (folder / "b.pb").write_bytes(message("09:05", up6={"L": "09:09"}))
    (folder / "notes.txt").write_text("Captured on Wednesday")
    refused = railmend(*command, "--replay", folder)
    assert refused.returncode == 2 and "--restart" in refused.stderr
    run = railmend(*command, "--replay", folder, "--restart")
    assert run.returncode == 0 and "notes.txt is left out" in run.stderr
    assert [place.delay for place in network.situation().trains if place.reported] == [2]


def test_caltrains_capture_gives_a_situation_and_a_short_list(service, shared):
    folder, network = shared / "data/gtfs-caltrain-2023-rt", Network(service.http, "captured")
    upload = {"params": {"id": network.id, "date": "2023-11-07"}, "content": (folder / "ct.zip").read_bytes()}
    network.call("POST", "/v1/networks/import", **upload)
    network.call("PUT", f"{network.address}/following", json={"solve": QUICK})
    try:
        for name in ("ct-trip-updates.pb", "ct-vehicle-positions.pb"):
            network.push((folder / name).read_bytes())
        network.settle()
        situation = network.situation()
    finally:
        network.call("DELETE", f"{network.address}/following")
        network.call("DELETE", network.address)
    assert (situation.date, str(situation.now)) == (dt.date(2023, 11, 7), "17:05:59")
    assert (situation.feed.matched, sum(place.reported for place in situation.trains)) == (19, 10)
    assert len(situation.attention) <= 4
    assert situation.attention[-1].message == "Train 310 is 16 min late between Burlingame and San Mateo."
