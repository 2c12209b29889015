"""Passengers counted by brute force, on tiny random lines."""

from itertools import pairwise
from math import inf

from schemas.buses import BusTrip
from schemas.clock import Clock
from schemas.demand import Retiming
from schemas.request import Request
from tests.railways import line, train


def runs_of(stops, late):
    """Each run as its calls: station, arrival, departure."""
    runs = []
    for index, (here, there) in enumerate(pairwise(stops)):
        if late[2 * index] is not None:
            if index == 0 or late[2 * index - 2] is None:
                runs.append([[here.station, None, None, False]])
            runs[-1][-1][2] = here.departure + late[2 * index]
            runs[-1].append([there.station, there.arrival + late[2 * index + 1], None, there.passing])
    return [[call[:3] for call in run if not call[3] or call is run[-1]] for run in runs]


def journeys(runs, change, station, time, taken=()):
    """Every station that can be reached, with every time, by trying each ride after each other."""
    for index, run in enumerate(runs):
        for position, (here, _, departure) in enumerate(run[:-1]):
            if here == station and departure >= time and (index, position) not in taken:
                for there, arrival, _ in run[position + 1 :]:
                    yield there, arrival
                    yield from journeys(runs, change, there, arrival + change, (*taken, (index, position)))


def brute_force(request, retimings, trips):
    """Lost minutes, affected, stranded and travelling, with a person for each minute of each flow."""
    change, give_up = request.rules.change_time * 60, request.rules.give_up * 60
    late = {retiming.train: retiming.late for retiming in retimings}
    trains = [train for train in request.timetable.trains if not train.empty]
    before = [run for t in trains for run in runs_of(t.stops, [0] * 20)]
    after = [run for t in trains for run in runs_of(t.stops, late.get(t.id, [0] * 20))]
    reached = {}

    def earliest(runs, origin, time, to):
        if (key := (runs is before, origin, time)) not in reached:
            reached[key] = set(journeys(runs, change, origin, time))
        return min((at for station, at in reached[key] if station == to), default=inf)

    people = []
    for flow in request.demand:
        leaving = sorted({call[2] for run in before for call in run[:-1] if call[0] == flow.from_})
        for appears in range(flow.start + 30, flow.end, 60):
            options = [(earliest(before, flow.from_, t, flow.to), -t) for t in leaving if t >= appears]
            due, comes = min(options, default=(inf, 0))
            if due < inf:
                weight = flow.passengers * 60 / (flow.end - flow.start)
                people.append([weight, flow, -comes, due, earliest(after, flow.from_, -comes, flow.to) - due])
    settled = []
    for trip in sorted(trips, key=lambda trip: (trip.departure, trip.bus)):
        keen = []
        for person in people:
            _, flow, comes, due, by_train = person
            ready = (
                comes if flow.from_ == trip.from_ else earliest(after, flow.from_, comes, trip.from_) + change
            )
            ends = (
                trip.arrival
                if flow.to == trip.to
                else earliest(after, trip.to, trip.arrival + change, flow.to)
            )
            if ready <= trip.departure and max(0, ends - due) < min(give_up, by_train):
                keen.append((person, ends - due))
        share = min(1, trip.seats / (sum(person[0] for person, _ in keen) or 1))
        for person, by_bus in keen:
            settled.append((person[0] * share, by_bus))
            person[0] *= 1 - share
    settled += [(person[0], person[-1]) for person in people]
    return (
        sum(weight * min(max(seconds, 0), give_up) / 60 for weight, seconds in settled),
        sum(weight for weight, seconds in settled if seconds > 0),
        sum(weight for weight, seconds in settled if seconds >= give_up),
        sum(weight for weight, _ in settled),
    )


def tiny_line(random):
    """Expresses, short workings and instant hops, with some trains late, cut or cancelled, and buses."""
    trains, retimings, instant = [], [], random.random() < 0.3
    for number in range(6):
        first = random.randint(0, 2)
        route = "KLMN"[first : random.randint(first + 2, 4)][:: random.choice([1, 1, -1])]
        times = [random.randint(480, 483 if instant else 530)]
        for event in range(1, 2 * len(route) - 2):
            times.append(times[-1] + random.choice([0, 0, 1] if instant or event % 2 == 0 else [2, 5, 9]))
        trains.append(train(str(number), route, *times, empty=random.random() < 0.1))
        for stop in trains[-1]["stops"][1:-1]:
            stop["passing"] = random.random() < 0.25
        if random.random() < 0.5:
            late = sorted(random.choice([0, 0, 45, 240, 900]) for _ in times)
            for leg in range(0, len(late), 2):
                late[leg : leg + 2] = [None, None] if random.random() < 0.3 else late[leg : leg + 2]
            retimings.append(Retiming(train=str(number), late=late))
    demand, trips = [], []
    for _ in range(14):
        (origin, to), start = random.sample("KLMN", 2), random.randint(460, 520)
        period = {"start": start, "end": start + random.randint(1, 30)}
        demand.append({"from": origin, "to": to, "passengers": random.randint(0, 90), **period})
    for number in range(random.choice([0, 9, 9])):
        (origin, to), leaves = random.sample("KLMN", 2), 60 * random.randint(480, 490 if instant else 540)
        times = {"departure": Clock(leaves), "arrival": Clock(leaves + 300)}
        trips.append(BusTrip(bus=f"bus-1-{number}", from_=origin, to=to, seats=15, **times))
    rules = {"change_time": 0 if instant else random.choice([0, 3]), "give_up": random.choice([10, 120])}
    return Request.model_validate(line("KLMN", trains, rules=rules, demand=demand)), retimings, trips
