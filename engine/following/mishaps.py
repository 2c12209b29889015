"""What goes wrong on a practice day, drawn from a seed."""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from schemas.life import Cause
from schemas.timetable import Railway

ROUND_SECONDS = 5 * 3600
"""Each stretch of the day this long has a breakdown, two closures that overlap, and one that overruns."""
_CAUSES: tuple[Cause, ...] = ("signals", "points", "person_on_track", "emergency", "track")


@dataclass(frozen=True)
class Mishap:
    """A closure between two stations or, with none, a train that breaks down. Times are seconds."""

    start: int
    end: int
    told_end: int | None = None
    """What staff first expect. None: they cannot say."""
    ends: tuple[str, str] | None = None
    tracks: int | None = None
    cause: Cause = "breakdown"
    train: str | None = None
    """Default: one of those that are out."""


def draw_mishaps(railway: Railway, seed: int, start: int, end: int) -> list[Mishap]:
    """In time order. Closures fall on the busier half of the sections."""
    chance, mishaps = random.Random(seed), []
    traffic = Counter(
        (min(a.station, b.station), max(a.station, b.station))
        for train in railway.timetable.trains
        for a, b in pairwise(train.stops)
    )
    busy = sorted(ends for ends, _ in traffic.most_common(max(3, len(traffic) // 2)))
    rounds = max(1, round((end - start) / ROUND_SECONDS))
    length = (end - start) // rounds
    for first in range(start, start + rounds * length, max(1, length)) if busy else ():
        breaks, closes, overruns = (first + int(share * length) // 60 * 60 for share in (0.03, 0.25, 0.62))
        one, other, third = chance.sample(busy, 3) if len(busy) >= 3 else chance.choices(busy, k=3)
        lasts, second = 60 * chance.randint(35, 50), closes + 60 * chance.randint(10, 20)
        second_ends, expected = second + 60 * chance.randint(30, 45), overruns + 60 * chance.randint(20, 30)
        mishaps += [
            Mishap(breaks, breaks + 60 * chance.randint(18, 30)),
            Mishap(closes, closes + lasts, closes + lasts + 300, one, None, chance.choice(_CAUSES)),
            Mishap(second, second_ends, second_ends + 300, other, 1, chance.choice(_CAUSES)),
            Mishap(
                overruns,
                expected + 60 * chance.randint(15, 25),
                expected,
                third,
                None,
                chance.choice(_CAUSES),
            ),
        ]
    return sorted(mishaps, key=lambda mishap: mishap.start)
