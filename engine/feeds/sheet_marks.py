"""What a timetable says of a train besides its times: AM or PM, and the days on which it runs."""

import re
from collections.abc import Sequence

from engine.feeds.draft import DAY_SECONDS
from schemas.network import plain

_HALF_DAY = DAY_SECONDS // 2
_HALF = re.compile(r"([ap])\.? ?m\.?")
_NAMES = (
    "m mo mon monday mondays lu lun lunes lundi montag",
    "tu tue tues tuesday tuesdays ma mar martes mardi dienstag",
    "w we wed wednesday wednesdays mi mie miercoles mer mercredi mittwoch",
    "th thu thur thurs thursday thursdays ju jue jueves je jeu jeudi donnerstag",
    "f fr fri friday fridays vi vie viernes ve ven vendredi freitag",
    "sa sat saturday saturdays sab sabado sabados sam samedi samstag",
    "su sun sunday sundays dom domingo domingos dim dimanche sonntag",
)
_DAYS = {name: range(day, day + 1) for day, names in enumerate(_NAMES) for name in names.split()}
_DAYS |= dict.fromkeys(("weekday", "weekdays", "laborables"), range(5))
_DAYS |= dict.fromkeys(("weekend", "weekends"), range(5, 7))
_DAYS |= dict.fromkeys(("daily", "diario", "taglich"), range(7))


def half_of_day(text: str) -> int | None:
    """0 for AM, and 1 for PM."""
    match = _HALF.fullmatch(plain(text))
    return match and int(match[1] == "p")


def running_days(text: str) -> frozenset[int] | None:
    """The weekdays of `Mo-Fr`, `Sat & Sun` or `daily`, with Monday as 0. None for any other text."""
    days: set[int] = set()
    spans = re.sub(r" ?(?:[-–—]|\bto\b) ?", "-", plain(text).replace(".", ""))
    for span in re.split(r"[ ,;/&+]+", re.sub(r"\b(and|only)\b", " ", spans).strip()):
        ends = [_DAYS.get(name, range(0)) for name in span.split("-")]
        if not all(ends) or len(ends) > 2:
            return None
        days.update((ends[0][0] + n) % 7 for n in range((ends[-1][-1] - ends[0][0]) % 7 + 1))
    return frozenset(days)


def on_the_clock(text: str, time: int, half: int | None, before: int | None) -> int:
    """A time in twelve hours, from its mark or else as the nearest to the train's time `before` it."""
    if time >= _HALF_DAY + 3600 or re.search("[ap]", text, re.I):
        return time
    if half is not None:
        return time % _HALF_DAY + half * _HALF_DAY
    if before is None:
        return time
    return (before + (time - before + _HALF_DAY // 2) % _HALF_DAY - _HALF_DAY // 2) % DAY_SECONDS


def is_marks(cells: Sequence[str]) -> bool:
    """Whether a row of a printed table, without its label, is of AM and PM or of running days."""
    filled = [cell for cell in cells if cell]
    halves = all(half_of_day(cell) is not None for cell in filled)
    return bool(filled) and (
        halves or 2 * sum(running_days(cell) is not None for cell in filled) >= len(filled)
    )
