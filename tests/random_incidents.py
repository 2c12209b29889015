"""Seeded random incidents on small networks: lines, branches and loops, with any of the extensions."""

from contextlib import suppress
from copy import deepcopy
from itertools import pairwise, permutations, product
from random import Random

from pydantic import ValidationError

from engine.rescheduling.admission import admit
from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.report.warnings import list_warnings
from schemas.clock import read_clock
from schemas.request import Request

EXTENSIONS = (
    "can_turn",
    "second_blockade",
    "named_tracks",
    "closed_platform",
    "closed_station",
    "speed_restriction",
    "planned_closure",
    "one_way",
    "local_times",
    "zero_headways",
    "catch_up",
    "weights",
    "unit_types",
    "blocks",
    "diversion",
    "balance",
    "half_minutes",
    "odd_seconds",
    "pins",
    "delays",
    "reported_cancelled",
    "spare_units",
    "late_report",
    "late_unit",
)
INCIDENTS = ("crossovers", "long_closure", "breakdown", "turn_pin", "first_pin")


def random_incident(seed, extensions=(), trains=9):
    """A request, as JSON data, whose undisturbed timetable fits its network."""
    random, on = Random(seed), set(extensions).__contains__
    network, routes = _network(random, on)
    rules = {
        "max_delay": random.choice([2, 4, 7]),
        "cancel_weight": random.choice([1, 10, 50]),
        "headway_same": random.choice([0, 2] if on("zero_headways") else [1, 2, 3, 5]),
        "headway_opposite": random.choice([0, 1]),
        "headway_station": 0 if on("zero_headways") else 1.5 if on("half_minutes") else random.choice([1, 2]),
        "turn_direct": random.choice([1, 3, 5]),
        "swap_weight": random.choice([3, 40]) if on("blocks") else 0,
        "balance_weight": random.choice([5, 500]) if on("balance") else 0,
        "relax": False,
    }
    request = {"network": network, "timetable": {"trains": []}, "rules": rules}
    for attempt in range(8 * trains):
        planned = request["timetable"]["trains"]
        if len(planned) < trains:
            _add_if_it_fits(random, on, request, random.choice(routes), attempt)
    if on("portions"):
        _add_portions(random, request["timetable"]["trains"])
    _disrupt(random, on, request)
    return request


def _add_portions(random, trains):
    for one, other in permutations(trains, 2):
        for came, goes in product(one["stops"][1:], other["stops"][:-1]):
            gap = read_clock(goes["departure"]) - read_clock(came["arrival"])
            if came["station"] == goes["station"] and 0 <= gap <= 900 and random.random() < 0.5:
                goes["waits_for"] = [one["id"]]


def _network(random, on):
    names = list("ABCDE"[: random.randint(3, 5)])
    pairs, routes = list(pairwise(names)), [names, names, names[1:]]
    shape = "loop" if on("diversion") else random.choice(["line", "line", "branch", "loop"])
    if shape != "line":
        pairs.append((names[1], "X"))
        routes.append([names[0], names[1], "X"])
    if shape == "loop":
        pairs.append(("X", names[2]))
        routes.append([names[1], "X", names[2], names[1]])
    stations = []
    for name in [*names, "X"][: len(names) + (shape != "line")]:
        yard = random.random() < (0.85 if name in (names[0], names[-1], "X") else 0.3)
        station = {"id": name, "tracks": random.choice([1, 2, 2, 2, 3]), "yard": yard}
        station["units"] = random.randint(1, 3) if yard else random.randint(0, station["tracks"] - 1)
        if on("unit_types") and yard:
            station["typed_units"] = {"diesel": random.randint(1, 2)}
        if on("can_turn"):
            station["can_turn"] = random.choice([True, True, False, None])
        if on("crossovers") and name not in (names[0], names[-1], "X"):
            station["crossover"] = random.random() < 0.3
        if on("local_times"):
            station |= {"headway_station": random.randint(1, 4), "turn_yard": random.randint(2, 12)}
        stations.append(station)
    sections = []
    for start, end in pairs:
        section = {"from": start, "to": end, "tracks": random.choice([1, 2, 2, 2, 3])}
        if on("crossovers") and random.random() < 0.8:
            section["tracks"] = 2
        if on("one_way") and section["tracks"] > 1:
            section["directions"] = ["forward", random.choice(["backward", "both"]), "both"][
                : section["tracks"]
            ]
        if on("local_times"):
            section["headway_same"] = random.randint(1, 6)
        sections.append(section)
    network = {"stations": stations, "sections": sections}
    if on("diversion"):
        route = [names[1], "X", names[2]]
        network["diversions"] = [{"stations": route, "minutes": [2, 3], "cost": random.choice([0, 20])}]
    return network, routes


def _add_if_it_fits(random, on, request, route, number):
    """Add a train, often with the working that brings its unit back."""
    time, added = random.randint(400, 480), []
    kind = random.choice([None, "diesel"]) if on("unit_types") else None
    route = route[:: random.choice([1, -1])]
    for suffix in "ab"[: random.choice([1, 2, 2])]:
        stops = [{"station": route[0], "departure": time}]
        for name in route[1:]:
            run, dwell = random.randint(1, 7), random.choice([0, 0, 1, 3])
            stops.append({"station": name, "arrival": time + run, "departure": time + run + dwell})
            if on("catch_up"):
                stops[-1] |= {"min_run": max(1, run - 1), "min_dwell": 0}
            if on("weights") and random.random() < 0.2:
                stops[-1] |= {"delay_weight": 5, "max_delay": random.choice([1, 9])}
            time += run + dwell
        del stops[-1]["departure"]
        if on("odd_seconds"):
            _add_seconds(random, stops)
        train = {"id": f"{number}{suffix}", "stops": stops, "unit_type": kind}
        if on("blocks"):
            train["block"] = str(number)
        if on("weights"):
            train |= {"cancel_weight": random.choice([2, 80]), "delay_weight": random.choice([0.5, 3])}
        added.append(train)
        route, time = route[::-1], time + random.randint(3, 14)
    trains = request["timetable"]["trains"] + added
    trial = Request.model_validate({**request, "timetable": {"trains": trains}})
    if not list_warnings(Inherited(read_day(trial))):
        request["timetable"]["trains"] = trains


def _add_seconds(random, stops):
    for stop in stops:
        seconds = sorted(random.randrange(60) for _ in range(2))
        for event, second in zip(("arrival", "departure"), seconds, strict=True):
            if event in stop:
                stop[event] = f"{stop[event] // 60}:{stop[event] % 60:02}:{second:02}"


def _disrupt(random, on, request):
    network, trains = request["network"], request["timetable"]["trains"]

    def period():
        start = random.randint(420, 460)
        end = start + random.randint(5, 35)
        return {"start": start, "end": end, "recovery": end + random.choice([15, 40, 90])}

    def blockade(section):
        place = {"from": section["from"], "to": section["to"], **period()}
        if on("named_tracks"):
            return {**place, "closed_tracks": [section["tracks"]]}
        return {**place, "tracks": random.randint(1, section["tracks"])}

    request["blockades"] = [
        blockade(network["sections"][1] if on("diversion") else random.choice(network["sections"]))
    ]
    if on("second_blockade"):
        request["blockades"].append(blockade(random.choice(network["sections"])))
    station = random.choice(network["stations"])
    if on("closed_platform") or on("closed_station"):
        closed = {"station": station["id"], **period(), **({"tracks": 1} if on("closed_platform") else {})}
        request["blockades"][random.randint(0, 1) :] = [closed]
    if on("speed_restriction"):
        section = random.choice(network["sections"])
        slow = {
            "from": section["from"],
            "to": section["to"],
            "extra_minutes": random.randint(1, 3),
            **period(),
        }
        request["speed_restrictions"] = [slow]
    first = min(blockade["start"] for blockade in request["blockades"])
    request["now"] = first - 25 if on("planned_closure") else first + 4 if on("late_report") else first
    state = request["state"] = {}
    chosen = random.sample(trains, min(3, len(trains)))
    for train in chosen[:1] if on("pins") else ():
        pin = random.choice(
            [{"action": "run"}, {"action": "cancel"}, {"action": "wait", "until": request["now"] + 9}]
        )
        request["pins"] = [{"train": train["id"], **pin}]
    for train in chosen[1:2] if on("delays") else ():
        stop = random.choice(train["stops"])
        state["delays"] = [
            {"train": train["id"], "station": stop["station"], "minutes": random.randint(1, 12)}
        ]
    returning = [pair for pair in pairwise(trains) if pair[1]["id"].endswith("b")]
    for out, back in random.sample(returning, min(1, len(returning))) if on("late_unit") else ():
        late = {"train": out["id"], "station": out["stops"][-1]["station"], "minutes": random.randint(8, 25)}
        state["delays"] = [*state.get("delays", ()), late]
        request["now"] = read_clock(back["stops"][0]["departure"]) // 60 + random.randint(1, 20)
    if on("reported_cancelled"):
        state["cancelled"] = [train["id"] for train in chosen[2:]]
    if on("spare_units"):
        state["spare_units"] = [{"station": s["id"]} for s in network["stations"] if s["yard"]][:2]
    if on("long_closure"):
        line = [station["id"] for station in network["stations"] if station["id"] != "X"]
        first = request["blockades"][0]
        times = {name: first[name] for name in ("start", "end", "recovery")}
        way = {"from": line[0], "to": line[-1], "via": line[1:-1], "tracks": random.choice([1, None])}
        request["blockades"][0] = way | times
    for extension, add in (("breakdown", _break_down), ("turn_pin", _pin_turn), ("first_pin", _pin_first)):
        for _ in range(20 if on(extension) and trains else 0):
            trial = deepcopy(request)
            add(random, trial, random.choice(trains))
            with suppress(ValidationError):
                admit(Request.model_validate(trial))
                request.update(trial)
                break


def _break_down(random, request, train):
    position = random.randrange(len(train["stops"]))
    stop, onward = train["stops"][position], train["stops"][position + 1 :]
    on_line = onward and random.random() < 0.5
    place = {"from": stop["station"], "to": onward[0]["station"]} if on_line else {"station": stop["station"]}
    at = -(-read_clock(stop["departure"] if on_line else stop.get("arrival") or stop["departure"]) // 60)
    unit = random.choice(["withdrawn", "recovers"])
    request["state"]["breakdowns"] = [
        {"train": train["id"], **place, "at": at, "until": at + random.randint(2, 12), "unit": unit}
    ]
    request["now"] = at + random.choice([0, 0, 3])
    request["blockades"] = request["blockades"][: random.randint(0, 1)]


def _pin_turn(random, request, train):
    pin = {"train": train["id"], "action": "turn", "station": random.choice(train["stops"])["station"]}
    request["pins"] = [*request.get("pins", ()), pin]


def _pin_first(random, request, train):
    stop = random.choice(train["stops"][:-1])

    def how_far_ahead(other):
        times = [s["departure"] for s in other["stops"][:-1] if s["station"] == stop["station"]]
        return min(
            ((read_clock(stop["departure"]) - read_clock(time) - 1) % 86400 for time in times), default=86400
        )

    other = min(request["timetable"]["trains"], key=how_far_ahead)
    pin = {"train": train["id"], "action": "first", "station": stop["station"], "before": other["id"]}
    request["pins"] = [*request.get("pins", ()), pin]
