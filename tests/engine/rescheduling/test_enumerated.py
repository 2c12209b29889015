"""Three trains on the line K–L–M–N, with every timing and track tried without the engine.

Spare units at both ends free each train to be cancelled alone. Only a pin or a breakdown cuts one short.
"""

from functools import cache
from itertools import combinations_with_replacement, pairwise, product
from math import inf
from random import Random
from typing import NamedTuple

import pytest

from schemas.request import MODEL_NAMES
from tests.railways import best_plan, line, train

NOW, MAX_DELAY, HEADWAY, CANCEL_WEIGHT = 480, 2, 2, 10
RULES = ("crossovers", "long_closure", "on_line", "at_station", "turn", "first")


class Run(NamedTuple):
    cost: int
    number: int
    route: str
    times: tuple[int, ...]
    tracks: tuple[int, ...]
    leaves_at: float = 0
    """When a train that ends short gives up its last platform."""

    @cache  # noqa: B019
    def legs(self):
        places = ("".join(sorted(ends)) for ends in pairwise(self.route))
        return dict(
            zip(places, zip(self.times[::2], self.times[1::2], self.tracks, strict=True), strict=False)
        )

    def stays(self):
        leaves = (*self.times[2::2], max((self.leaves_at, *self.times[-1:])))
        stays = zip(self.route[1:], self.times[1::2], leaves, strict=False)
        return {station: (arrives, until) for station, arrives, until in stays if station in "LM"}


class Tiny:
    def __init__(self, rule, seed):
        random = Random(f"{rule} {seed}")
        self.tied = {name for name in "LM" if random.random() < (0.8 if rule == "crossovers" else 0.3)}
        self.closed, self.fields, self.floor, self.past, self.ends, self.first = {}, {}, {}, 0, None, None
        self.trains = []
        for route in ("KLMN", random.choice(["KLMN", "NMLK"]), "NMLK"):
            times = [NOW + random.randint(1, 7) if self.trains else NOW]
            for event in range(5):
                times.append(times[-1] + (random.randint(0, 1) if event % 2 else random.randint(1, 3)))
            self.trains.append((route, times))
        getattr(self, f"_{rule}")(random)

    def _crossovers(self, random):
        self._close(random.choice(["KL", "LM", "MN"]), random.choice([[1], [2]]), random.randint(5, 20))

    def _long_closure(self, random):
        self._close(random.choice(["KLM", "LMN", "KLMN"]), random.choice([[1], [1, 2]]), random.randint(3, 9))

    def _close(self, way, tracks, minutes):
        self.closed = {start + end: (tracks, NOW + minutes) for start, end in pairwise(way)}
        place = {"from": way[0], "to": way[-1], "closed_tracks": tracks}
        self.fields["blockades"] = [{**place, "start": NOW, "end": NOW + minutes}]

    def _on_line(self, random):
        until = self._break_down(random, {"from": "K", "to": "L"}, past=1)
        self.closed = {"KL": ([1], until)}

    def _at_station(self, random):
        route, times = self.trains[0]
        self.trains[0] = route, [time - (times[1] - NOW) for time in times]
        until = self._break_down(random, {"station": "L"}, past=2)
        self.closed = {"LM": ([1], until)} if "L" in self.tied else {}

    def _break_down(self, random, place, past):
        until, unit = NOW + random.randint(2, 10), random.choice(["withdrawn", "recovers"])
        self.past, self.floor = past, {past: until}
        self.ends = (1, until) if unit == "withdrawn" else None
        self.fields["breakdowns"] = [{"train": "0", **place, "at": NOW, "until": until, "unit": unit}]
        return until

    def _turn(self, random):
        self._crossovers(random)
        self.tied.discard("L")
        self.ends = 1, inf
        self.fields["pins"] = [{"train": "0", "action": "turn", "station": "L"}]

    def _first(self, random):
        # Without a disruption, the timetable's own conflicts would be too far from it to count.
        self._close("KL", [1], 1)
        leader, follower = random.sample(range(3), 2)
        route, position = self.trains[leader][0], random.randrange(3)
        self.first = leader, follower, "".join(sorted(route[position : position + 2]))
        pin = {"train": str(leader), "action": "first", "station": route[position], "before": str(follower)}
        self.fields["pins"] = [pin]

    def request(self):
        stations = {name: {"tracks": 4, "units": 0} for name in "KN"}
        for name in "LM":
            turns = name == "L" and self.ends == (1, inf)
            stations[name] = {
                "crossover": name not in self.tied,
                "can_turn": None if turns else False,
                "tracks": 2 + turns,
            }
        # Each train has a type of its own, so none can start at L with the unit that is turned there.
        trains = [
            train(str(n), route, *times, unit_type=f"t{n}") for n, (route, times) in enumerate(self.trains)
        ]
        for number, (route, _) in enumerate(self.trains):
            stations[route[0]].setdefault("typed_units", {})[f"t{number}"] = 1
        spare = [{"station": route[-1], "unit_type": f"t{n}"} for n, (route, _) in enumerate(self.trains)]
        return line(
            "KLMN",
            trains,
            self.fields.get("blockades", ()),
            stations,
            rules={"max_delay": MAX_DELAY, "cancel_weight": CANCEL_WEIGHT},
            state={"spare_units": spare, "breakdowns": self.fields.get("breakdowns", [])},
            pins=self.fields.get("pins", []),
            now=NOW,
            recovery=NOW + 120,
        )

    def runs(self, number):
        route, planned = self.trains[number]
        past, floor, ends = (self.past, self.floor, self.ends) if number == 0 else (0, {}, None)
        count, leaves_at = ends or (3, 0)
        minutes = [planned[2 * leg + 1] - planned[2 * leg] for leg in range(3)]
        unavoidable = [max([0, *(floor[e] - planned[e] for e in floor if e <= event)]) for event in range(6)]
        found = [] if past or ends else [Run(CANCEL_WEIGHT * sum(minutes), number, "", (), ())]
        choices = sorted({*range(MAX_DELAY + 1), *unavoidable})
        for delays in combinations_with_replacement(choices, 2 * count):
            if any(delays[:past]) or any(
                not least <= delay <= max(MAX_DELAY, least)
                for delay, least in zip(delays, unavoidable, strict=False)
            ):
                continue
            times = tuple(time + delay for time, delay in zip(planned, delays, strict=False))
            for tracks in product([1, 2], repeat=count):
                run = Run(
                    sum(delays) + CANCEL_WEIGHT * sum(minutes[count:]),
                    number,
                    route,
                    times,
                    tracks,
                    leaves_at,
                )
                keeps_line = all(
                    tracks[n] == tracks[n + 1] for n in range(count - 1) if route[n + 1] in self.tied
                )
                if keeps_line and (not past or tracks[0] == 1) and self._keeps_off_closed(run, past):
                    found.append(run)
        return sorted(found)

    def _keeps_off_closed(self, run, past):
        legs = list(run.legs().items())[bool(past) :]
        closed = [(self.closed[place], leg) for place, leg in legs if place in self.closed]
        return not any(track in tracks and enters < until for (tracks, until), (enters, _, track) in closed)

    def _agree(self, one, other):
        mine, theirs, leads = one.legs(), other.legs(), {}
        for place in mine.keys() & theirs.keys():
            (enters, leaves, track), (its_entry, its_exit, its_track) = mine[place], theirs[place]
            if self.first == (one.number, other.number, place) and enters >= its_entry:
                return False
            if self.first == (other.number, one.number, place) and its_entry >= enters:
                return False
            if track == its_track:
                if one.route == other.route:
                    ahead = min(its_entry - enters, its_exit - leaves) >= HEADWAY
                    behind = min(enters - its_entry, leaves - its_exit) >= HEADWAY
                else:
                    ahead, behind = its_entry >= leaves, enters >= its_exit
                if not (ahead or behind):
                    return False
                leads[place] = ahead
        sides = (("L", "KL", "LM"), ("M", "LM", "MN"))
        return all(
            leads[a] == leads[b] for name, a, b in sides if name in self.tied and {a, b} <= leads.keys()
        )

    def _fit_together(self, runs):
        for name in "M" if self.ends == (1, inf) else "LM":
            stays = [each.stays().get(name) for each in runs]
            if (
                all(stays)
                and max(arrives for arrives, _ in stays) < min(until for _, until in stays) + HEADWAY
            ):
                return False
        return True

    def least_cost(self):
        best = inf

        def extend(chosen, cost, options):
            nonlocal best
            if not options:
                best = cost if self._fit_together(chosen) else best
                return
            for run in options[0]:
                if cost + run.cost + sum(others[0].cost for others in options[1:]) >= best:
                    return
                spare = best - cost - run.cost
                left = [
                    [o for o in others if o.cost < spare and self._agree(run, o)] for others in options[1:]
                ]
                if all(left):
                    extend([*chosen, run], cost + run.cost, left)

        if all(options := [self.runs(number) for number in range(3)]):
            extend([], 0, options)
        return None if best == inf else best


@pytest.mark.parametrize("rule", RULES)
def test_every_formulation_finds_the_least_cost(rule):
    costs = set()
    for seed in range(6):
        tiny = Tiny(rule, seed)
        costs.add(least := tiny.least_cost())
        for model in MODEL_NAMES:
            plan = best_plan(tiny.request(), model)
            assert (plan and plan.objective) == least, (seed, model)
    assert len(costs) > 2
