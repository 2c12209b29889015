"""The manual's commands run, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from service.cli import command_line
from service.launch import without_settings
from tests.live import program

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
USUAL_ADDRESS = "http://127.0.0.1:8000"
FENCED = r"^```(\w*)\n(.*?)^```"


def blocks(page, language):
    found = re.findall(FENCED, (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


@pytest.fixture
def address(service):
    return str(service.http.base_url).rstrip("/")


@pytest.fixture
def run(tmp_path):
    """Runs a program as a reader would, beside the examples, and returns what it prints."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    ours = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=without_settings() | ours, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    return run


def withdraw_plans(service, network):
    """The service is shared, and other tests read its feeds."""
    for item in service.http.get("/v1/incidents").json()["items"]:
        if item["accepted"] and item["network_id"] == network:
            service.http.delete(f"/v1/incidents/{item['id']}/accept").raise_for_status()


def test_the_tutorial_ends_with_an_accepted_revision(run, start_service, tmp_path):
    program("curl")
    service = start_service("--workers", 1, "--planning-workers", 0)
    script = "".join(blocks("docs/tutorial.md", "sh"))
    printed = run("sh", "-ec", script.replace(USUAL_ADDRESS, str(service.http.base_url).rstrip("/")))
    assert "urn:railmend" not in printed and "SKIPPED" in printed and "The plan keeps every rule." in printed
    [shown] = blocks("docs/tutorial.md", "text")
    # Its figures are left out, as a busy machine may find another plan in the time.
    assert all(line.partition(":")[0] in printed for line in shown.splitlines() if line[0].isalpha())
    assert (tmp_path / "plan.svg").read_text().startswith("<svg")
    incidents = service.http.get("/v1/incidents").json()["items"]
    assert [(each["number"], each["accepted"]) for each in incidents] == [(2, True), (1, False)]


def test_the_python_page_runs_as_a_script_with_no_guard(run, service, address, tmp_path):
    (tmp_path / "page.py").write_text(
        "".join(blocks("docs/python.md", "python")).replace(USUAL_ADDRESS, address)
    )
    printed = run(sys.executable, "page.py")
    withdraw_plans(service, "lake")
    assert "its unit leaves as" in printed and "\nplan " in printed


def test_the_example_script_goes_through_the_service(run, service, address, tmp_path):
    printed = run(sys.executable, "examples/through_service.py", address)
    withdraw_plans(service, "lake-line")
    assert "End " in printed and (tmp_path / "plan.svg").read_text().startswith("<svg")


def test_a_rule_can_be_added_as_contributing_says(run, tmp_path):
    for folder in ("engine", "schemas", "railmend", "service", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for diff in blocks("CONTRIBUTING.md", "diff"):
        heading, *lines = diff.splitlines(keepends=True)
        path = tmp_path / heading.removeprefix("--- ").strip()
        before, after = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        assert path.read_text().count(before) == 1, heading
        path.write_text(path.read_text().replace(before, after))
    test = "tests/engine/rescheduling/test_last_trains.py"
    (tmp_path / test).write_text(*blocks("CONTRIBUTING.md", "python"))
    assert "5 passed" in run(sys.executable, "-m", "pytest", "-q", test)


def test_every_command_has_the_flags_and_the_examples_that_are_shown():
    commands, faults, seen = typer.main.get_command(command_line()).commands, [], set()
    for page in PAGES:
        text = page.read_text().replace("\\\n", " ")
        for name, rest in re.findall(r"(?:^|`|\| )railmend ([a-z-]+)\b([^`|#\n]*)", text, re.MULTILINE):
            seen.add(name)
            flags = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
            used = {word for word in shlex.split(rest) if re.fullmatch(r"--?[a-z][a-z-]*", word)}
            faults += [(page.name, name, flag) for flag in used - flags - {"--help"}]
        named = re.findall(r"\b(?:examples|deploy|tests)/[\w./-]*\w", text) if page.parent != ROOT else []
        faults += [(page.name, path) for path in named if ".env" not in path and not (ROOT / path).exists()]
    assert faults == [] and {"solve", "serve", "import-gtfs"} <= seen


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    known, broken, linked = {page: anchors(page) for page in PAGES}, [], set()
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked.add(target := (page.parent / path).resolve() if path else page)
            if not target.exists() or (anchor and anchor not in known[target]):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    assert set(PAGES) - linked <= {ROOT / "README.md"}


def test_the_reference_is_current():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    stale = [name for name, text in pages.items() if (ROOT / "docs" / name).read_text() != text]
    assert stale == [], "run `make docs`"
