"""A simulated morning, worked by the page alone."""

import re

import pytest
from playwright.sync_api import expect

from service.following.practice import Practice
from tests.followed import ZERO, Followed, at


@pytest.fixture
def line(service):
    followed = Followed(service.http, hours=2)
    followed.call("PUT", f"{followed.address}/following", json={"solve": {"time_limit": 1}})
    yield followed
    followed.remove()


def published(line, train):
    """By station: the published departure, or else arrival, or None where the train does not call."""
    updates = [entity.trip_update for entity in line.published().entity]
    return {
        call.stop_id: None
        if call.schedule_relationship == call.SKIPPED
        else (call.departure.time or call.arrival.time) - ZERO
        for update in updates
        if update.trip.trip_id == train
        for call in update.stop_time_update
    }


def alerts(line):
    return " ".join(
        entity.alert.header_text.translation[0].text for entity in line.published("alerts").entity
    )


def review(user, reason):
    """From the map to the plan that has been proposed for this reason."""
    user.sees(".attention li:not([inert])", reason)
    user.press("Review the plan", "link")
    user.sees(".standing", reason)


def test_a_breakdown_and_a_long_closure(service, line, visit):
    day = Practice(service.http, line.id, start=at("07:02"), longest_delay=0)
    user = visit(service, network=line.id)
    page = user.page
    user.sees("#clock", "07:02")
    colleague = visit(service, network=line.id, width=820, color_scheme="dark", locale="es")

    # Three actions: the train, what has happened, and the confirmation. Its end is unknown.
    page.locator(".map [data-train=up0] text").click()
    page.get_by_label("It has broken down").check()
    user.can_use_it()
    user.press("Report and plan")
    user.sees("h1", "Train up0 broken down at K – L")
    user.sees(".standing", "Proposed")
    user.sees(".comparison thead", re.compile("Estimated demand.*This plan.*Let trains wait.*Usual turnback"))
    losses = line.call("GET", f"/v1/incidents/{line.situation().proposal.id}")["result"]["passengers"]
    shown = page.locator(".comparison .lost_minutes td").all_inner_texts()
    for text, counted in zip(shown[:2], (losses, losses["waiting"]), strict=True):
        assert int(text.replace(",", "")) == pytest.approx(counted["lost_minutes"], abs=0.5)
    assert alerts(line) == ""
    user.accept()
    stuck = published(line, "up0")["L"]
    assert stuck > at("07:15")
    assert "broken-down train" in alerts(line)
    colleague.sees(".incidents li", "Tren up0 averiado en K – L")

    day.step(180)
    user.press("Now", "link")
    user.sees("#clock", "07:05")
    user.sees(".map .train.stopped", "up0")
    user.press("Reopen the line")
    review(user, "The line is open again")
    user.accept()
    day.step(60)
    assert published(line, "up0").get("L", at("07:09")) < stuck
    user.press("Now", "link")
    user.press("Close the incident")
    colleague.sees(".incidents", "No hay incidentes abiertos")

    # Two sections close, by keyboard alone.
    day.step(24 * 60)
    user.sees("#clock", "07:30")
    user.find("L")
    user.find("N")
    user.sees(".picked", "2 sections, by M")
    page.get_by_label("Start").fill("7.45")
    page.get_by_label("Expected end").fill("830")
    page.keyboard.press("Enter")
    user.sees("h1", "L – N closed 07:45–08:30")
    user.sees(".standing", "Proposed")
    user.sees(".sheet .station", "N")
    user.can_use_it()

    # An overruling has a price, and can be undone.
    user.find("up4")
    page.get_by_label("Cancel it").check()
    user.can_use_it()
    user.press("Plan around this")
    user.sees(".overrulings", re.compile("Cancel up4.*This change"))
    user.sees(".order", "Cancel up4 to N")
    user.press("Undo")
    expect(page.locator(".overrulings")).to_have_text(re.compile("^This change"))
    user.find("up3")
    page.get_by_label("Turn it").check()
    page.get_by_label("Turn at").select_option(index=0)
    user.press("Plan around this")
    user.sees(".overrulings", re.compile("Turn up3 at L.*This change"))
    assert published(line, "up3") == {}
    user.sees(".order", "End up3")
    proposed = page.locator(".order:not(.revoked) .words").all_inner_texts()
    user.accept()
    expect(page.locator(".order input").first).to_be_visible()
    assert set(proposed) <= set(page.locator(".order .words").all_inner_texts())
    assert published(line, "up3")["M"] is None
    assert "between L and N" in alerts(line)

    page.get_by_role("checkbox", name=re.compile("Done: .* L, End up3")).check()
    colleague.sees(".order.done", "Terminar up3 en el andén")
    colleague.sees(".incidents li", "Invertir up3 en L")
    colleague.can_use_it()

    # The closure overruns. The proposal arrives without moving the plan that is being read.
    reading = page.url, page.locator(".sheet").bounding_box()
    day.step(59 * 60)
    user.sees(".standing", "A newer plan waits")
    assert (page.url, page.locator(".sheet").bounding_box()) == reading
    colleague.sees(".attention li", "El incidente dura más de lo previsto")
    before = line.published().entity
    user.press("Open it", "link")
    user.sees(".standing", "lasting longer than expected")
    user.sees(".order .chip", "New")
    user.accept()
    assert line.published().entity != before

    day.step(120)
    user.press("Now", "link")
    user.sees("#clock", "08:31")
    user.can_use_it()
    user.press("Reopen the line")
    review(user, "The line is open again")
    user.sees(".order .chip", "Revoked")
    user.accept()
    assert published(line, "up5").get("N", "as timetabled") is not None
    user.press("Now", "link")
    user.press("Close the incident")
    page.mouse.move(0, 0)
    user.sees(".incidents", "No incident is open")
    assert line.situation().incidents == []

    user.press("Log", "link")
    page.locator("li", has_text="L – N closed").get_by_role("button", name="Timeline").first.click()
    user.sees("dialog", re.compile("Opened.*Overruled.*Overran.*Line reopened.*Closed"))
    user.can_use_it()
    assert user.errors + colleague.errors == []
    whole_days = re.compile(r"/v1/(networks|incidents)/[\w-]+(/request|/undisturbed)?$")
    assert [url for url in user.requests if whole_days.search(url)] == []


def test_every_other_kind_of_incident_and_of_overruling(service, line, visit):
    line.hear("07:02", up0={"K": (None, "07:00")})
    user = visit(service, network=line.id)
    page = user.page

    def planned(button):
        """The request of the plan that the page goes on to."""
        before = page.url
        user.press(button)
        page.wait_for_url(lambda url: url != before)
        return line.call("GET", f"/v1{page.url.partition('#')[2]}/request")

    def report(picks, what, **typed):
        user.press("Now", "link")
        user.sees(".incidents", "Open incidents")
        for name in picks:
            user.find(name)
        page.get_by_label(what).check()
        page.get_by_text("Buses and other measures").click()
        for label, text in typed.items():
            page.get_by_label(label.replace("_", " ")).fill(text)
        return planned("Report and plan")

    def has(entries, **fields):
        return any(fields.items() <= entry.items() for entry in entries)

    request = report(["M", "N"], "run slowly", Minutes_lost="2", Buses_available="3", Bus_journey="15")
    assert has(request["speed_restrictions"], to="N", extra_minutes=2, start="07:02")
    assert has(request["buses"], count=3, minutes=15)
    assert has(report(["L"], "Some platforms")["blockades"], station="L", closed_tracks=[1])
    assert has(report(["M"], "is blocked", Start="9:40")["blockades"], station="M", start="09:40")
    assert has(report(["N"], "has failed")["state"]["failed_units"], station="N")
    assert has(report(["K"], "spare unit")["state"]["spare_units"], station="K")
    assert has(report(["up1"], "It is late", Minutes_late="7")["state"]["delays"], train="up1", minutes=7)
    assert report(["down5"], "It is cancelled")["state"]["cancelled"] == ["down5"]

    for train, decision, pin in (
        ("up2", "Let it go first", {"before": "up1"}),
        ("up3", "Keep it", {"action": "run"}),
    ):
        user.sees(".standing", "Proposed")
        user.find(train)
        page.get_by_label(decision).check()
        assert has(planned("Plan around this")["pins"], train=train, **pin)
        user.sees(".overrulings", train)
    assert user.errors == []


def test_news_waits_for_the_reader_and_a_lost_connection_shows(service, line, visit):
    line.hear("07:02", up0={"K": (None, "07:00")})
    line.post(blockades=[{"from": "M", "to": "N", "end": "07:40"}])
    line.accept(line.settle())
    user = visit(service, network=line.id)
    page, rows = user.page, user.page.locator(".incidents li")
    rows.first.hover()
    (incident,) = line.situation().incidents
    line.act({"id": incident.id}, "close")
    expect(rows.first).to_have_attribute("inert", "")
    page.mouse.move(0, 0)
    expect(rows).to_have_count(0)

    page.context.set_offline(True)
    user.sees("[role=alert]", "No connection since")
    line.hear("07:04", up0={"K": (None, "07:00"), "L": ("07:08", "07:09")})
    page.context.set_offline(False)
    user.sees("#clock", "07:04")
    expect(page.locator("#lost")).to_be_empty()


def test_what_cannot_be_done_is_explained_and_a_stale_plan_is_refused(service, line, visit):
    line.hear("07:02", up0={"K": (None, "07:00")})
    line.call("POST", f"{line.address}/corrections", json={"station": "L", "crossover": False})
    first = line.post(blockades=[{"from": "M", "to": "N", "end": "07:40"}])
    user = visit(service, f"/incidents/{first['id']}")
    user.find("up1")
    user.page.get_by_label("Turn it").check()
    user.press("Plan around this")
    expect(user.page.get_by_label("Turn at")).to_have_accessible_description(re.compile("has no crossover"))
    user.page.keyboard.press("Escape")

    line.post(blockades=[{"from": "K", "to": "L", "start": "07:30", "end": "07:50"}])
    user.sees(".standing", "A newer plan")
    user.press("Accept and publish")
    user.press("Publish")
    user.sees("dialog [role=alert]", "does not allow for")
    assert len(line.published().entity) == 0
