import json
import re
import subprocess
import sys
from pathlib import Path

from workers.kinds import KINDS

DOCS = Path(__file__).parents[2] / "docs"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_the_committed_document_is_the_served_one(service):
    is_current = json.loads((DOCS / "openapi.json").read_text()) == service.http.get("/openapi.json").json()
    assert is_current, "run `make docs`"


def test_the_interactive_page_loads_everything_from_the_service(service):
    page = service.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2 and "://" not in page
    assert all(service.http.get(asset).is_success for asset in assets)


def test_schemathesis_finds_no_server_error_and_no_mismatch(start_service, quick_request, tmp_path):
    service = start_service("--workers", 1)
    service.http.get("/openapi.json")  # Built on first use, for which Schemathesis waits only 10 s.
    # Real ids, or every route below one would only ever answer 404.
    jobs = {name: service.post(kind.example, f"/v1/{name}") for name, kind in KINDS.items()}
    ids = {name: service.ended(address)["id"] for name, address in jobs.items()}
    railway = {field: quick_request[field] for field in ("network", "timetable")}
    ids["networks"] = service.http.post("/v1/networks", json=railway).json()["id"]
    (tmp_path / "schemathesis.toml").write_text(
        "".join(
            f'[[operations]]\ninclude-path-regex = "^/v1/{name}/[{{]"\nexclude-method = "DELETE"\n'
            f'parameters = {{ "path.id" = "{id}" }}\n'
            for name, id in ids.items()
        )
    )
    flags = (
        f"--checks {CHECKS} --phases examples,fuzzing --max-examples 3 --seed 1 --suppress-health-check all"
    )
    run = subprocess.run(
        [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{service.http.base_url}/openapi.json",
            *flags.split(),
            "--request-timeout=120",
            "--exclude-path=/v1/networks/{id}/events",
            "--exclude-path=/v1/networks/{id}/changes/events",
        ],
        cwd=tmp_path,
        env={"NO_COLOR": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-20_000:] + run.stderr
    answered = {key[1:] for key in service.metrics() if key[0] == "railmend_http_requests_total"}
    assert ("GET", "/v1/incidents/{id}/changed-trains", "200") in answered
