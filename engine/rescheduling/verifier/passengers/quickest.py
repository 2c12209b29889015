"""The quickest journeys that a plan offers, for many people at once.

The day is run forward, and everybody takes every train that they can. A set of people is an integer with
a bit for each, so a hop costs the same however many are on it, and nothing where there is nobody.
"""

from collections.abc import Callable

import numpy as np

from engine.rescheduling.verifier.passengers.hops import NEVER, Hops, Whole, repeating

BATCH = 12_000
EXPIRY_SECONDS = 300
APPEAR, ALIGHT, BOARD, EXPIRE = range(4)
"""What can happen at one time, in this order."""


def quickest(
    offered: Callable[[int, int], Hops], change: int, origin: Whole, since: Whole, to: Whole, by: Whole
) -> Whole:
    """Each earliest arrival, or `NEVER` if it is after `by`. `offered` gives the hops of a period."""
    arrival = np.where(origin == to, since, NEVER)
    asked = np.flatnonzero((origin != to) & (since <= by))
    asked = asked[np.argsort(since[asked], kind="stable")]
    for batch in np.array_split(asked, -(-len(asked) // BATCH)) if len(asked) else ():
        rows = batch[np.argsort(to[batch], kind="stable")]
        hops = offered(int(since[rows].min()), int(by[rows].max()))
        arrival[rows] = _spread(hops, change, origin[rows], since[rows], to[rows], by[rows])
    return np.where(arrival <= by, arrival, NEVER)


def _sets(keys: Whole) -> tuple[Whole, list[int]]:
    """The distinct keys, and the people who have each."""
    distinct, row = np.unique(keys, return_inverse=True)
    person, width = np.arange(len(keys)), len(keys) // 8 + 1
    bits = np.zeros(len(distinct) * width, np.uint8)
    np.add.at(bits, row * width + (person >> 3), (1 << (person & 7)).astype(np.uint8))
    return distinct, [int.from_bytes(line.tobytes(), "little") for line in bits.reshape(-1, width)]


def _spread(hops: Hops, change: int, origin: Whole, since: Whole, to: Whole, by: Whole) -> Whole:
    """`to` is in ascending order."""
    stations = 1 + int(max(column.max(initial=0) for column in (hops.start, hops.end, origin, to)))
    waiting, bound_for = [0] * stations, [0] * stations
    for at, places in ((waiting, origin), (bound_for, to)):
        for station, people in zip(*_sets(places), strict=True):
            at[station] = people
    starts, appearing = _sets(since)
    ends, expiring = _sets(-(-(by + change) // EXPIRY_SECONDS) * EXPIRY_SECONDS)
    times = starts, hops.arrival + change, hops.departure, ends
    kinds = np.repeat(np.arange(4), [len(some) for some in times])
    items = np.concatenate([np.arange(len(some)) for some in times])
    places = np.concatenate([starts * 0, hops.end, hops.start, ends * 0])
    when = np.concatenate(times)
    order = repeating(np.argsort(when, kind="stable"), when, hops.departure[times[1] == hops.departure])

    run, aboard, carried = hops.run.tolist(), [0] * (1 + hops.run.max(initial=0)), [0] * len(hops.run)
    travelling, to_come, arrived = 0, len(starts), []
    for kind, item, station in zip(*(c[order].tolist() for c in (kinds, items, places)), strict=True):
        if kind == BOARD:
            if people := aboard[run[item]] | waiting[station]:
                carried[item] = aboard[run[item]] = people & travelling
        elif kind == ALIGHT:
            if people := carried[item]:
                waiting[station] |= people
                if there := people & bound_for[station] & travelling:
                    travelling ^= there
                    arrived.append((item, there))
                    if not (travelling or to_come):
                        break
        elif kind == APPEAR:
            travelling |= appearing[item]
            to_come = len(starts) - 1 - item
        else:
            travelling ^= travelling & expiring[item]
    return _arrivals(hops, to, arrived)


def _arrivals(hops: Hops, to: Whole, arrived: list[tuple[int, int]]) -> Whole:
    """From the people whom each hop brought to their destination, each person's time."""
    hop = np.array([hop for hop, _ in arrived], np.int64)
    first = np.searchsorted(to, hops.end[hop])
    sets = [people >> skipped for (_, people), skipped in zip(arrived, first.tolist(), strict=True)]
    pieces = [people.to_bytes(people.bit_length() // 8 + 1, "little") for people in sets]
    offsets = np.cumsum([0, *map(len, pieces)])
    octets = np.frombuffer(b"".join(pieces), np.uint8)
    used = np.flatnonzero(octets)
    row, bit = np.divmod(np.flatnonzero(np.unpackbits(octets[used], bitorder="little")), 8)
    piece = (np.searchsorted(offsets, used, "right") - 1)[row]
    arrival = np.full(len(to), NEVER)
    np.minimum.at(arrival, first[piece] + 8 * (used[row] - offsets[piece]) + bit, hops.arrival[hop[piece]])
    return arrival
