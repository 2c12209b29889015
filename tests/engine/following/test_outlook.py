from engine.following.briefing import brief
from engine.following.course import Course
from engine.following.findings import deadline_of, findings_of
from engine.following.outlook import Fix
from engine.following.places import conflicts_of, places_of
from schemas.clock import Clock
from tests.followed import at, message

L_M_CLOSED = [{"from": "L", "to": "M", "start": "07:05", "end": "07:40"}]


def place(outlook, train):
    return next(each for each in places_of(outlook) if each.id == train)


def stated(state):
    return state.model_dump(mode="json", exclude_defaults=True)


def held(day, train, event, minutes):
    """The timetable, with one train later from one of its events on."""
    events = list(day.course.events_of(train))[event:]
    return day.course.retimed({each: day.course.time[each] + 60 * minutes for each in events})


def test_a_reported_train_is_where_its_delay_puts_it_and_the_others_where_they_should_be(watched):
    day = watched().hear(message("07:15", up0={"L": ("07:12", "07:13"), "M": ("07:21", "07:22")}))
    late, other = (place(day.outlook(), train) for train in ("up0", "down0"))
    assert (late.from_, late.to, late.progress, late.delay, late.reported) == ("L", "M", 0.25, 4, True)
    assert (late.lat, late.lon) == (40.0625, -3)
    assert (other.from_, other.to, other.progress, other.delay, other.reported) == ("N", "M", 0.75, 0, False)
    assert len(places_of(day.outlook())) == 2


def test_no_unreported_train_is_taken_to_have_entered_a_closure(watched):
    outlook = watched().outlook("07:14", blockades=L_M_CLOSED)
    assert (place(outlook, "up0").station, place(outlook, "up0").delay) == ("L", 5)
    first = conflicts_of(outlook)[0]
    assert (first.kind, first.trains, first.station, first.minutes) == ("closure", ["up0"], "L", 26)
    assert findings_of(outlook, {})[0][:2] == ("closure", "up0")


def test_a_late_train_on_single_track_holds_up_the_one_that_it_crosses(watched):
    day = watched(single_track=True).hear(message("07:10", up0={"L": ("07:08", "07:16"), "M": "07:24"}))
    conflict = conflicts_of(day.outlook())[0]
    # down0 is due to leave M at 07:18, and up0 now clears the section at 07:24.
    assert (conflict.kind, conflict.trains, conflict.minutes) == ("opposing", ["down0", "up0"], 6)
    assert [finding.kind for finding in findings_of(day.outlook(), {})] == ["conflict", "drift"]


def test_delays_of_under_three_minutes_are_no_finding(watched):
    day = watched(single_track=True).hear(message("07:10", up0={"L": ("07:08", "07:11:50"), "M": "07:19:50"}))
    assert findings_of(day.outlook(), {}) == []


def test_a_train_whose_forecast_keeps_slipping_has_stopped_unless_a_closure_explains_it(watched):
    day = watched().hear(message("07:08:30", up0={"L": ("07:08", "07:09")}))
    assert (
        place(day.hear(message("07:13", up0={"L": ("07:08", "07:13:30")})).outlook(), "up0").stopped_since
        is None
    )
    day.hear(message("07:15", up0={"L": ("07:08", "07:15:30")}))
    stopped = place(day.outlook(), "up0")
    assert (stopped.stopped_since, stopped.station, stopped.delay) == (at("07:08"), "L", 11)
    assert place(day.outlook(blockades=L_M_CLOSED), "up0").stopped_since is None
    assert place(day.outlook("07:20"), "up0").stopped_since is None, "silence shows nothing"


def test_a_late_train_that_is_heard_of_for_the_first_time_has_not_stopped(watched):
    day = watched().hear(message("07:30", up0={"M": "07:35"}))
    assert place(day.outlook(), "up0").stopped_since is None


def test_positions_tell_a_standing_train_from_a_slow_one(watched):
    day = watched().hear(message("07:25", up0={"L": ("07:08", "07:09"), "M": "07:26"}))
    moving, standing = ({"up0": Fix(40.07, -3, at("07:25"), at(since))} for since in ("07:24", "07:11"))
    assert place(day.outlook(fixes=moving), "up0").stopped_since is None
    assert place(day.outlook(fixes=standing), "up0").stopped_since == at("07:11")


def test_the_briefing_states_facts_and_growing_delays_and_leaves_out_noise(watched):
    up = {"K": (None, "07:00:10"), "L": ("07:12", "07:13"), "M": ("07:21", "07:25"), "N": "07:33"}
    day = watched().hear(message("07:14", up0=up, up1={"K": (None, "07:20:20")}))
    assert stated(brief(day.outlook(), at("07:14"), {})) == {
        "actuals": [{"train": "up0", "station": "L", "arrival": "07:12", "departure": "07:13"}],
        "delays": [{"train": "up0", "station": "M", "minutes": 7, "event": "departure"}],
    }


def test_a_forecast_that_repeats_an_ordered_hold_does_not_bind_the_next_plan(watched):
    day = watched()
    day.course = Course(day.prepared.request({}), held(day, "up0", 2, 30))
    day.hear(message("07:12", up0={"L": ("07:08", "07:39"), "M": "07:47"}))
    assert brief(day.outlook(), at("07:12"), {}).delays == []
    day.hear(message("07:13", up0={"L": ("07:08", "07:45"), "M": "07:53"}))
    assert [delay.minutes for delay in brief(day.outlook(), at("07:13"), {}).delays] == [36]


def test_a_delay_that_the_plan_only_allowed_for_goes_when_the_feed_takes_it_back(watched):
    day = watched()
    request = day.prepared.request({"state": {"delays": [{"train": "up1", "station": "K", "minutes": 15}]}})
    day.course = Course(request, held(day, "up1", 0, 15))
    outlook = day.hear(message("07:15", up1={"K": (None, "07:22")})).outlook()
    assert Clock(outlook.at(day.course.stretches["up1"][0].events[-1])) == at("07:48")
    assert findings_of(outlook, {})[0][:3] == ("drift", "up1", -13 * 60)


def test_a_cancellation_is_news_unless_it_may_be_the_echo_of_an_order(watched):
    outlook = watched().hear(message("07:15", up1="cancelled")).outlook()
    assert brief(outlook, at("07:15"), {}).cancelled == ["up1"]
    assert findings_of(outlook, {})[0][:2] == ("cancelled", "up1")
    assert brief(outlook, at("07:15"), {"up1": at("07:16")}).cancelled == []


def test_a_proposal_lasts_until_a_train_leaves_the_place_where_it_would_be_held(watched):
    day = watched()
    proposed = Course(day.prepared.request({"now": "07:02"}), held(day, "up0", 2, 30))
    assert deadline_of(proposed, day.outlook("07:02")) == (at("07:09"), "up0")
    day.hear(message("07:10", up0={"L": ("07:08", "07:12")}))
    assert deadline_of(proposed, day.outlook()) == (at("07:12"), "up0")
