import datetime as dt

import pytest
from pydantic import ValidationError

from engine.feeds.service_days import nearest_day
from schemas.timetable import Timetable

DAILY_IN_MARCH = [
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
    "S,1,1,1,1,1,1,1,20260301,20260329",
]


@pytest.mark.parametrize(
    ("today", "own"),
    [("2026-03-08", "2026-03-08"), ("2027-01-01", "2026-03-27"), ("2025-01-01", "2026-03-02")],
)
def test_a_feed_shows_today_or_else_its_nearest_working_day(feeds, today, own):
    feed = feeds.zip(feeds.files({"one": "A 07:00, B 07:05"}, calendar=DAILY_IN_MARCH))
    assert str(nearest_day(feed, dt.date.fromisoformat(today), (), None)) == own


def test_a_refused_date_says_which_form_is_wanted():
    with pytest.raises(ValidationError, match=r"Expected a date such as 2026-03-04, not '4\.3\.26'"):
        Timetable(date="4.3.26", trains=[])
