import pytest
from pydantic import ValidationError

from schemas.request import Request
from tests.railways import blockade, turning_pair

BUSES = [{"from": "L", "to": "M", "count": 2, "minutes": 15}]


def broken(*changes):
    usual = {"train": "up", "station": "L", "at": "08:10", "until": "08:40"}
    return {"state": {"breakdowns": [usual | change for change in changes]}}


def on_line(start, end):
    return broken({"station": None, "from": start, "to": end})


def pinned(*pins):
    return {"pins": [{"train": "up", "station": "L", **pin} for pin in pins]}


def bus_trip(**change):
    trip = {"bus": "bus-1-1", "from": "M", "to": "L", "departure": "08:30", "arrival": "08:45", "seats": 50}
    return {"buses": BUSES, "buses_in_force": [trip | change]}


def in_force(name, route, **more):
    legs = [
        {"from": start, "to": route[n + 1], "departure": 490 + 10 * n, "arrival": 499 + 10 * n, "track": 1}
        for n, start in enumerate(route[:-1])
    ]
    return {"in_force": [{"id": name, "legs": legs, **more}]}


@pytest.mark.parametrize(
    ("fields", "place", "kind"),
    [
        (broken({"train": "upp"}), "state.breakdowns.0.train", "unknown_train"),
        (broken({"station": "Q"}), "state.breakdowns.0.station", "unknown_station"),
        (broken({}, {"at": "08:50", "until": "09:00"}), "state.breakdowns.1.train", "contradiction"),
        (broken({"unit": "recovers"}, {"at": "08:30"}), "state.breakdowns.1.train", "contradiction"),
        ({**broken({}), "now": "08:05"}, "state.breakdowns.0.at", "in_the_future"),
        (on_line("L", "K"), "state.breakdowns.0", "not_on_route"),
        (on_line("K", "M"), "state.breakdowns.0.to", "no_such_section"),
        (pinned({"action": "turn", "station": "K"}), "pins.0.station", "not_on_route"),
        (pinned({"action": "turn", "station": "N"}), "pins.0.station", "not_on_route"),
        (
            {**pinned({"action": "turn"}), "stations": {"L": {"crossover": False}}},
            "pins.0.station",
            "cannot_turn",
        ),
        (pinned({"action": "turn"}, {"action": "run"}), "pins.1.action", "contradiction"),
        (pinned({"action": "first", "before": "up"}), "pins.0.before", "contradiction"),
        (pinned({"action": "first", "before": "dawn"}), "pins.0.before", "unknown_train"),
        ({"buses": [{**BUSES[0], "to": "l"}]}, "buses.0.to", "same_station"),
        ({"buses": [{**BUSES[0], "from": "Q"}]}, "buses.0.from", "unknown_station"),
        (bus_trip(bus="bus-2-1"), "buses_in_force.0.bus", "unknown_bus"),
        (bus_trip(to="K"), "buses_in_force.0", "not_on_route"),
        (bus_trip(arrival="08:30"), "buses_in_force.0.arrival", "end_before_start"),
        (in_force("up", "KL", empty=True), "in_force.0.id", "duplicate_id"),
        (in_force("empty-1", "KM", empty=True), "in_force.0.legs.0", "no_such_section"),
        (in_force("empty-1", "K", empty=True), "in_force.0.legs", "not_on_route"),
        (in_force("up", "KLMN", extra_stops=["L"]), "in_force.0.extra_stops.0", "not_on_route"),
        (in_force("up", "KLMN", skipped_stops=["Q"]), "in_force.0.skipped_stops.0", "not_on_route"),
        ({"blockades": [blockade("KM", 480, 540, via="N")]}, "blockades.0.to", "no_such_section"),
    ],
)
def test_a_field_that_makes_no_sense_is_refused_at_its_place(fields, place, kind):
    with pytest.raises(ValidationError) as refusal:
        Request.model_validate(turning_pair(**fields))
    assert [(".".join(map(str, e["loc"])), e["type"]) for e in refusal.value.errors()] == [(place, kind)]


def test_sound_fields_are_taken_with_their_station_names_as_ids():
    fields = broken({"station": "l", "unit": "recovers"}, {"station": "m", "at": "08:50", "until": "09:00"})
    fields |= (
        pinned({"action": "first", "before": "down"}) | bus_trip() | in_force("empty-1", "KLM", empty=True)
    )
    request = Request.model_validate(turning_pair(**fields))
    assert [breakdown.station for breakdown in request.state.breakdowns] == ["L", "M"]
