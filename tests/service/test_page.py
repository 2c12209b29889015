"""The dispatcher's page, in Chromium, against the real service."""

import json
import os
import re
import shutil
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, expect, sync_playwright

from tests.live import PATIENCE_SECONDS

MARKUP = "<img src=x onerror=alert(1)>"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@dataclass
class Visit:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).last.click()

    def sees(self, selector, text):
        expect(self.page.locator(selector).filter(has_text=text).first).to_be_visible()


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    def open_page(service, place="", **options):
        page = browser.new_page(viewport={"width": 1600, "height": 900}, **({"locale": "en"} | options))
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        seen = Visit(page)
        page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
        page.on("pageerror", lambda error: seen.errors.append(error.stack))
        page.on("request", lambda request: seen.requests.append(request.url))
        page.goto(f"{str(service.http.base_url).rstrip('/')}/#{place.removeprefix('/v1')}")
        return seen

    yield open_page
    for context in browser.contexts:
        context.close()


def test_from_an_empty_service_to_a_published_revision(start_service, visit, quick_request, tmp_path):
    service = start_service("--workers", 1)
    quick_request["network"]["stations"][1]["name"] = MARKUP
    del quick_request["blockades"]
    (tmp_path / "valley.json").write_text(json.dumps(quick_request), encoding="utf-16")
    user = visit(service)
    page = user.page
    user.sees("nav", "No incidents yet.")

    user.press("Report an incident", "link")
    page.get_by_label("Timetable file").set_input_files(tmp_path / "valley.json")
    user.press("Upload")
    expect(page.get_by_label("Stored network")).to_have_text("valley")
    page.locator("[data-place='section:0']").click()
    page.get_by_label("Track 2").uncheck()
    page.get_by_label("Start (τ1)").fill("655")
    page.get_by_label("Expected end").fill("soon")
    user.press("Find a plan")
    expect(page.get_by_label("Expected end")).to_have_accessible_description(re.compile("such as 13:20"))
    page.get_by_label("Expected end").fill("7.30")
    page.keyboard.press("Enter")

    user.sees("h1", f"Kelm – {MARKUP} partly closed 06:55–07:30")
    user.sees(".orders li", f"{MARKUP}: hold 2 until 07:10 (+2 min)")
    user.sees(".sheet .station", MARKUP)
    page.locator(".sheet text[data-train]", has_text="2 +2").hover()
    user.sees(".tip", "Train 2 is up to 2 min late")
    page.locator(".sheet").press("+")
    expect(page.locator(".sheet .plot")).to_have_attribute("data-start", str(7 * 3600))
    user.press("Rolling stock", "tab")
    user.sees(".chart text", "2 +2")
    user.sees("h3", MARKUP)

    user.press("Revise…")
    page.get_by_label("Expected end").fill("07:50")
    expect(page.get_by_label("Back to plan")).to_have_value("08:50")
    page.get_by_label("Train", exact=True).select_option("2")
    page.get_by_label("It must").select_option("wait")
    page.get_by_label("At", exact=True).select_option("L")
    page.get_by_label("Until").fill("07:12")
    user.press("Plan again")
    user.sees(".orders li", "hold 2 until 07:12 (+4 min)")
    user.press("Compare", "tab")
    user.sees("tr", "06:55–07:30")
    user.sees("tr[aria-current=true]", "06:55–07:50")

    feed = "/v1/feeds/trip-updates?format=json"
    assert service.http.get(feed).json()["entity"] == []
    user.press("Accept and publish")
    user.press("Publish")
    user.sees("nav a", "Published")
    assert len(service.http.get(feed).json()["entity"]) == 1
    page.get_by_text("Download").click()
    with page.expect_download() as download:
        user.press("Plan (CSV)")
    assert "07:12" in download.value.path().read_text(encoding="utf-8")

    page.get_by_label("Language").select_option("es")
    user.press("Plan", "tab")
    user.sees(".orders li", "retener 2 hasta las 07:12")
    user.sees(".sheet text", "Vía contraria")
    page.emulate_media(media="print")
    expect(page.locator(".sheet")).to_be_hidden()
    user.sees(".orders li", "retener 2")

    assert page.locator("main img, nav img").count() == 0
    assert user.errors == []
    origin = str(service.http.base_url)
    assert [url for url in user.requests if not url.removeprefix("blob:").startswith(origin)] == []


def test_a_race_is_watched_and_stopped(service, visit, endless_request):
    address = service.post(endless_request)
    try:
        user = visit(service, address)
        user.sees("h2", "The models are racing")
        user.sees("tbody tr", "orig")
        user.press("Stop and take the best")
        user.sees("main .chip", "Stopped")
        user.sees(".orders", "Orders")
        assert user.errors == []
    finally:
        service.http.post(f"{address}/stop")


def test_keys_and_the_service_s_own_refusals(start_service, visit, quick_request):
    reader, dispatcher = "r" * 20, "d" * 20
    service = start_service("--workers", 0, RAILMEND_READ_KEYS=reader, RAILMEND_DISPATCH_KEYS=dispatcher)
    service.http.headers["Authorization"] = f"Bearer {dispatcher}"
    user = visit(service, service.post(quick_request), color_scheme="dark")

    def sign_in(key):
        user.page.get_by_label("API key").fill(key)
        user.press("Sign in")

    sign_in("w" * 20)
    user.sees("[role=alert]", "That key is not known.")
    sign_in(reader)
    user.sees("main", "Waiting for a free worker")
    user.press("Stop the search")
    user.sees("#messages", "Your key may only read.")

    user.press("Sign out")
    sign_in(dispatcher)
    user.press("Plan", "tab")
    expect(user.page.locator(".sheet svg > rect")).to_have_attribute("fill", "#161c24")
    user.press("Revise…")
    end = user.page.get_by_label("Expected end")
    end.fill("06:00")
    user.press("Plan again")
    expect(end).to_have_accessible_description(re.compile("must be after the start"))
    expect(end).to_be_focused()


def test_both_languages_have_every_sentence_with_the_same_blanks(service, visit):
    page = visit(service).page
    read = "code => import(`./web/scripts/words/${code}.js`).then(words => words.default)"
    english, spanish = (
        {key: sorted(re.findall(r"{\w+}", words)) for key, words in page.evaluate(read, code).items()}
        for code in ("en", "es")
    )
    assert english == spanish
