"""The page where the dispatcher gives the time."""

import json
import re
from pathlib import Path
from typing import get_args

from playwright.sync_api import expect

from schemas import dispatch, life, reasons, situation

MARKUP = "<img src=x onerror=alert(1)>"
SCRIPTS = Path(__file__).parents[3] / "service" / "web" / "scripts"


def test_from_an_empty_service_to_a_published_revision(start_service, visit, quick_request, tmp_path):
    service = start_service("--workers", 1)
    quick_request["network"]["stations"][1]["name"] = MARKUP
    del quick_request["blockades"]
    (tmp_path / "valley.json").write_text(json.dumps(quick_request), encoding="utf-16")
    user = visit(service)
    page = user.page
    page.get_by_label("Timetable file").set_input_files(tmp_path / "valley.json")
    user.press("Upload")
    expect(page.get_by_label("Network", exact=True)).to_have_text("valley")
    user.sees("header", "No live feed")
    page.locator(".map [data-station=K]").click()
    page.locator(".map [data-station=L]").click()
    page.get_by_label("Some tracks are closed").check()
    page.get_by_label("Start").fill("655")
    page.get_by_label("Expected end").fill("soon")
    page.get_by_text("Buses and other measures").click()
    page.get_by_label("Time to plan").fill("1")
    user.press("Report and plan")
    expect(page.get_by_label("Expected end")).to_have_accessible_description(re.compile("such as 13:20"))
    page.get_by_label("Expected end").fill("7.30")
    page.keyboard.press("Enter")

    user.sees("h1", f"Kelm – {MARKUP} partly closed 06:55–07:30")
    user.sees(".standing", "Not in force")
    user.sees(".order", re.compile(f"{re.escape(MARKUP)} Hold 2 .* until 07:10"))
    page.locator(".sheet text[data-train]", has_text="2 +2").hover()
    user.sees(".tip", re.compile(r"07:\d\d, platform \d.*Train 2 is up to 2 min late because"))
    page.locator(".sheet text[data-train]", has_text="2 +2").click()
    user.sees("dialog", "Overrule the plan")
    page.keyboard.press("Escape")
    start = page.locator(".sheet .plot").get_attribute("data-start")
    page.locator(".sheet").press("+")
    expect(page.locator(".sheet .plot")).not_to_have_attribute("data-start", start)
    user.press("Rolling stock", "tab")
    user.sees(".chart text", "2 +2")
    user.sees("h3", MARKUP)
    user.can_use_it()

    user.press("Change the end…")
    user.press("+15 min")
    user.press("Plan again")
    user.sees("h1", "06:55–07:45")
    user.sees(".standing", "Not in force")
    page.locator(".order").get_by_role("button", name="2", exact=True).first.click()
    page.get_by_label("Hold it").check()
    page.get_by_label("Until").fill("07:12")
    user.press("Plan around this")
    user.sees(".overrulings", re.compile("Hold 2 at .* until 07:12.*This change costs"))
    user.sees(".order", "until 07:12 (+4 min)")
    user.press("Other plans", "tab")
    user.sees("tr", "06:55–07:30")
    lost = service.http.get(f"/v1{page.url.partition('#')[2]}").json()["result"]["passengers"]["lost_minutes"]
    expect(page.locator(".plans").last.locator("[aria-current=true] td").first).to_have_text(f"{lost:,.0f}")
    user.sees("tr[aria-current=true]", "06:55–07:45")
    user.can_use_it()

    feed = "/v1/feeds/trip-updates?format=json"
    assert service.http.get(feed).json()["entity"] == []
    user.accept()
    assert len(service.http.get(feed).json()["entity"]) == 1
    page.get_by_text("Download").click()
    with page.expect_download() as download:
        user.press("Plan (CSV)")
    assert "07:12" in download.value.path().read_text(encoding="utf-8")

    page.get_by_label("Language").select_option("es")
    user.press("Plan", "tab")
    user.sees(".order", re.compile("Retener 2 .* hasta las 07:12.*Porque el despachador lo retiene"))
    user.sees(".sheet text", "Vía contraria")
    page.emulate_media(media="print")
    expect(page.locator(".sheet")).to_be_hidden()
    user.sees(".order", "Retener 2")
    page.emulate_media(media="screen")

    user.press("Ahora", "link")
    user.press("Rehabilitar la vía")
    page.get_by_label("Rehabilitada a las").fill("7:20")
    page.keyboard.press("Enter")
    user.sees(".incidents li", "de 06:55 a 07:20")
    user.sees(".attention li", "La vía fue rehabilitada")

    assert page.locator("main img, nav img").count() == 0
    assert user.errors == []
    origin = str(service.http.base_url)
    assert [url for url in user.requests if not url.removeprefix("blob:").startswith(origin)] == []


def test_a_plan_for_trains_with_a_recovery_time(service, visit, quick_request):
    railway = {part: quick_request[part] for part in ("network", "timetable")}
    address = service.http.post("/v1/networks", json=railway).headers["Location"]
    user = visit(service, "/report", network=address.rpartition("/")[2])
    page = user.page
    user.find("Kelm")
    user.find("Lund")
    page.get_by_label("Some tracks are closed").check()
    page.get_by_text("Buses and other measures").click()
    page.get_by_label("Best for").select_option("trains")
    typed = {"Start": "655", "Expected end": "730", "Back to normal by": "800", "Weight of a cancelled": "40"}
    for label, text in typed.items():
        page.get_by_label(label).fill(text)

    # The system turns dark, and the report that is being written stays.
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    user.press("Report and plan")
    user.sees("h1", "Kelm – Lund partly closed 06:55–07:30")
    user.sees(".heading .chip", "Proven best")
    user.sees(".comparison thead", "Usual turnback")
    request = service.http.get(f"/v1{page.url.partition('#')[2]}/request").json()
    assert (request["blockades"][0]["recovery"], request["rules"]["cancel_weight"]) == ("08:00", 40)

    user.press("Change the end…")
    page.get_by_label("Expected end", exact=True).fill("07:50")
    expect(page.get_by_label("Back to normal by")).to_have_value("08:20")
    page.get_by_label("Back to normal by").fill("8:05")
    user.press("Plan again")
    user.sees("h1", "06:55–07:50")
    revision = f"/v1{page.url.partition('#')[2]}"
    assert service.http.get(f"{revision}/request").json()["blockades"][0]["recovery"] == "08:05"
    service.ended(revision)
    service.http.delete(address)
    assert user.errors == []


def test_the_railway_is_corrected_from_an_order_and_given_demand(service, visit, branch_line, tmp_path):
    del branch_line["demand"]
    branch_line["network"]["stations"][1]["inferred"] = ["crossover", "tracks"]
    address = service.http.post("/v1/networks", json=branch_line).headers["Location"]
    incident = service.post(
        {
            "network_id": address.rpartition("/")[2],
            "blockades": [{"from": "L", "to": "M", "start": "07:00", "end": "08:00"}],
            "rules": {"objective": "passengers"},
            "pins": [{"train": "KM700", "action": "turn", "station": "L"}],
            "solve": {"time_limit": 1},
        }
    )
    service.ended(incident)
    user = visit(service, incident)
    page = user.page
    user.sees(".comparison", "Estimated demand")
    page.get_by_role("button", name="Assumed: crossover").first.click()
    page.get_by_label("Crossover").select_option("true")
    page.get_by_label("Tracks").fill("0")
    user.press("Save the correction")
    expect(page.get_by_label("Tracks")).to_have_accessible_description(
        re.compile("1.*Assumed: 2|Assumed: 2.*1")
    )
    page.get_by_label("Tracks").fill("3")
    user.press("Save the correction")
    user.sees(".standing", "has changed since")
    lund = service.http.get(address).json()["network"]["stations"][1]
    assert (lund["tracks"], lund["crossover"], lund["inferred"]) == (3, True, [])

    user.press("Railway", "link")
    (tmp_path / "people.csv").write_text("from,to,start,end,passengers\nKelm,Moor,06:00,10:00,400\n")
    page.get_by_label("Demand file").set_input_files(tmp_path / "people.csv")
    user.press("Upload demand")
    user.sees("main", "Plans use the stored demand")
    user.can_use_it()

    page.go_back()
    user.press("Plan again")
    user.sees(".standing", "Not in force")
    user.sees(".order", "End KM700")
    expect(page.get_by_text(re.compile("Estimated demand|Assumed"))).to_have_count(0)
    service.http.delete(address)


def test_too_few_buses_are_said_to_be(service, visit, quick_request):
    ends = {"from": "Kelm", "to": "Lund"}
    request = quick_request | {
        "blockades": [{**ends, "start": "06:00", "end": "12:00"}],
        "demand": [{**ends, "start": "06:00", "end": "07:00", "passengers": 150}],
        "buses": [{**ends, "count": 1, "seats": 50, "minutes": 60}],
        "rules": {"objective": "passengers"},
        "solve": {"time_limit": 2},
    }
    user = visit(service, service.http.post("/v1/incidents", json=request).headers["Location"])
    user.sees(".comparison", "Worth calling: at least 2.")


def test_a_race_is_watched_and_stopped(service, visit, endless_request):
    address = service.post(endless_request)
    try:
        user = visit(service, address)
        user.press("Details", "tab")
        user.sees("h2", "The models are racing")
        user.sees("tbody tr", "orig")
        user.press("Stop and take the best")
        user.sees("main .chip", "Stopped")
        user.can_use_it()
        user.press("Plan", "tab")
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
    user.can_use_it()
    sign_in(reader)
    user.sees("main", "Waiting for a free worker")
    user.press("Stop the search")
    user.sees("#messages", "Your key may only read.")

    user.press("Sign out")
    sign_in(dispatcher)
    expect(user.page.locator(".sheet svg > rect")).to_have_attribute("fill", "#161c24")
    user.press("Change the end…")
    end = user.page.get_by_label("Expected end", exact=True)
    end.fill("06:00")
    user.press("Plan again")
    expect(end).to_have_accessible_description(re.compile("must be after the start"))
    expect(end).to_be_focused()

    # No network is stored, so no stream would tell of this.
    user.page.context.set_offline(True)
    user.sees("#lost", "No connection since")


def test_both_languages_have_words_for_everything(service, visit):
    page = visit(service).page
    read = "code => import(`./web/scripts/words/${code}.js`).then(words => words.default)"
    english, spanish = (
        {key: sorted(re.findall(r"{\w+}", words)) for key, words in page.evaluate(read, code).items()}
        for code in ("en", "es")
    )
    assert english == spanish
    codes = {
        "cause": reasons.CauseCode,
        "effect": reasons.Effect,
        "order": dispatch.OrderKind,
        "because": life.Cause,
        "story": life.Happening,
        "reason": situation.Reason,
        "feed": situation.FeedStatus,
        "attention.conflict": situation.Conflict.model_fields["kind"].annotation,
    }
    needed = {f"{group}.{code}" for group, kind in codes.items() for code in get_args(kind)}
    kinds = get_args(situation.Attention.model_fields["kind"].annotation)
    needed |= {f"attention.{kind}" for kind in kinds if kind not in ("feed", "conflict")}
    for script in SCRIPTS.rglob("*.js"):
        needed.update(re.findall(r'\b(?:t|phrase)\(\s*"([^"]+)"', script.read_text(encoding="utf-8")))
    assert needed - set(english) == set()
