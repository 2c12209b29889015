"""PESPlib's files: a row `id; from; to; lower; upper; weight` for each activity."""

import re
from typing import Any

from engine.planning.numbered import numbered_rows
from engine.readers.tables import TableError
from schemas.periodic import MAX_ACTIVITIES, MAX_PERIOD_STEPS

COLUMNS = ("id", "from", "to", "lower", "upper", "weight")
USUAL_PERIOD = 60
_COUNTS = re.compile(r"([0-9]{1,9})[ ,;]+([0-9]{1,9})[ ,;]+([0-9]{1,9})")


def read_pesplib(
    data: bytes, name: str, encoding: str | None = None, period: int | None = None
) -> dict[str, Any]:
    """The `events` of a request. A first row `activities events period` is optional; `period` overrules it.

    An activity without weight whose bounds add up to the period is taken for a headway.
    """
    rows = numbered_rows(data, name, COLUMNS, encoding)
    stated = USUAL_PERIOD
    if counts := _COUNTS.fullmatch(" ".join(rows[0].line.cells)):
        first, *rows = rows
        if int(counts[1]) != len(rows):
            raise first.error(
                None, f"This announces {int(counts[1]):,} activities, but {len(rows):,} follow."
            )
        if not 1 <= (stated := int(counts[3])) <= MAX_PERIOD_STEPS:
            raise first.error(None, f"The period must be between 1 and {MAX_PERIOD_STEPS:,}.")
    if not 0 < len(rows) <= MAX_ACTIVITIES:
        raise TableError(name, f"Expected between 1 and {MAX_ACTIVITIES:,} activities.")
    period, activities = stated if period is None else period, {}
    for row in rows:
        if len(row.line.cells) != len(COLUMNS):
            raise row.error(None, f"Expected {'; '.join(COLUMNS)}, not {len(row.line.cells)} value(s).")
        if (number := row.integer("id")) in activities:
            raise row.error("id", f"There is already an activity {number}.")
        lower = row.integer("lower", -1_000_000, 1_000_000)
        upper, weight = row.integer("upper", lower, 1_000_000), row.number("weight", 0, 1e9)
        kind = "headway" if not weight and lower > 0 and lower + upper == period else "other"
        ends = {end: str(row.integer(end)) for end in ("from", "to")}
        activities[number] = {
            "id": str(number),
            **ends,
            "lower": lower,
            "upper": upper,
            "weight": weight,
            "kind": kind,
        }
    return {"period": period, "activities": list(activities.values())}
