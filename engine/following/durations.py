"""How long a disruption lasts when nobody knows.

The figures are medians of the 5,484 Dutch disruptions of 2022 that have a duration in the log of
Rijden de Treinen (CC BY 4.0). `benchmarks/durations.py` works them out from that log.
"""

from bisect import bisect_right

from schemas.life import Cause

ELAPSED_MINUTES = (0, 15, 30, 60, 120)
REMAINING_MINUTES: dict[Cause, tuple[int, ...]] = {
    "breakdown": (20, 25, 30, 42, 37),
    "collision": (112, 144, 149, 133, 88),
    "emergency": (20, 17, 18, 30, 51),
    "person_on_track": (22, 17, 15, 12, 12),
    "signals": (105, 98, 91, 71, 63),
    "points": (102, 99, 93, 73, 82),
    "overhead_line": (190, 217, 235, 254, 230),
    "track": (80, 70, 71, 64, 103),
    "power": (84, 98, 109, 98, 90),
    "level_crossing": (73, 76, 65, 44, 49),
    "works": (104, 93, 100, 120, 138),
    "weather": (291, 366, 398, 414, 423),
    "other": (46, 64, 83, 102, 115),
}
"""The median time still to go, of the disruptions that had lasted longer than each of `ELAPSED_MINUTES`."""
LEAST_MINUTES = 15
"""A shorter guess would have the dispatcher asked again before the last orders were passed on."""
LONGEST_OVERRUN_MINUTES = 30
"""Whoever stated an end knew more than the log does, so a missed end is moved no further than this."""


def typical_seconds(cause: Cause | None, elapsed_seconds: int = 0) -> int:
    """How much longer a disruption that has lasted so long is likely to go on."""
    column = bisect_right(ELAPSED_MINUTES, max(0, elapsed_seconds) / 60) - 1
    return 60 * max(LEAST_MINUTES, REMAINING_MINUTES[cause or "other"][column])
