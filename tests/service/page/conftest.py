"""The control-room page, in Chromium, against the real service."""

from dataclasses import dataclass, field
from importlib.resources import files

import pytest
from playwright.sync_api import Page, expect, sync_playwright

from tests.live import PATIENCE_SECONDS, program

AXE = files("axe_playwright_python") / "axe.min.js"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
GRAVE_FINDINGS = """async () => (await axe.run({resultTypes: ["violations"]})).violations
    .filter(({impact}) => impact === "serious" || impact === "critical")
    .flatMap(({id, nodes}) => nodes.map(({target, failureSummary}) => `${id} ${target} ${failureSummary}`))"""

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

    def find(self, text):
        self.page.get_by_role("searchbox").fill(text)
        self.page.keyboard.press("Enter")

    def accept(self):
        self.press("Accept and publish")
        self.press("Publish")
        self.sees(".standing", "In force and published")

    def can_use_it(self):
        """What is on the screen has no serious fault of accessibility, and does not scroll sideways."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE.read_text(encoding="utf-8"))
        assert self.page.evaluate(GRAVE_FINDINGS) == []
        assert self.page.locator("main").evaluate("view => view.scrollWidth <= view.clientWidth")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def visit(browser):
    def open_page(service, place="", network=None, width=1400, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, **({"locale": "en"} | options))
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        seen = Visit(page)
        page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
        page.on("pageerror", lambda error: seen.errors.append(error.stack))
        page.on("request", lambda request: seen.requests.append(request.url))
        if network:
            page.add_init_script(f"localStorage.setItem('network', '{network}')")
        page.goto(f"{str(service.http.base_url).rstrip('/')}/#{place.removeprefix('/v1')}")
        return seen

    yield open_page
    for context in browser.contexts:
        context.close()
