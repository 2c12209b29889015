"""`railmend demo`"""

import sys
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from service.cli.terminal import NO_PLAN, JsonFlag, note, refuse

WAIT_SECONDS = 120
NETWORK = "retiro-tigre"


def demo(
    as_json: JsonFlag = False,
    serve: Annotated[
        bool | None,
        typer.Option(
            "--serve/--no-serve",
            help="Keep the page up until Ctrl-C. Default: at a terminal, without --json.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Start the service, solve a blockade on the Retiro–Tigre line, and give a link to its page."""
    from engine.examples import retiro_tigre
    from schemas.request import Request
    from schemas.result import Result
    from service.cli.plan import finish_with
    from service.launch import launch_service
    from workers.embedded import CannotStart

    if serve is None:
        serve = not as_json and sys.stdin.isatty() and sys.stdout.isatty()
    example = retiro_tigre()
    note("Retiro–Tigre, Buenos Aires: a reconstruction from Mosteiro's thesis, not the operator's timetable.")
    try:
        with TemporaryDirectory() as data, launch_service("--data-dir", data, "--workers", "1") as service:
            incident = _solve(service.url, example)
            finish_with(Request.model_validate(example), Result.model_validate(incident["result"]), as_json)
            sys.stdout.flush()
            note("")
            if not serve:
                note("`railmend demo --serve` keeps the service up, with this plan on the dispatcher's page.")
                return
            with suppress(KeyboardInterrupt):
                note(f"The dispatcher's page: {service.url}/#/incidents/{incident['id']}")
                note("Ctrl-C stops the service and forgets its incidents.")
                service.process.wait()
    except CannotStart as error:
        refuse(str(error))


def _solve(url: str, example: dict[str, Any]) -> Any:
    """The network is stored first, so that the page can report further incidents on it."""
    import httpx

    # A proxy could not reach this machine's loopback.
    with httpx.Client(base_url=url, timeout=2 * WAIT_SECONDS, trust_env=False) as http:

        def post(route: str, body: dict[str, Any]) -> Any:
            note(f"POST {url}{route}")
            response = http.post(route, json=body, headers={"Prefer": f"wait={WAIT_SECONDS}"})
            if response.is_error:
                refuse(response.json()["detail"])
            return response.json()

        railway = {part: example[part] for part in ("network", "timetable")}
        post("/v1/networks", {"id": NETWORK, "name": "Retiro–Tigre", **railway})
        incident = post(
            "/v1/incidents",
            {"network_id": NETWORK, "blockades": example["blockades"], "solve": {"alternatives": 1}},
        )
    if incident["status"] != "done":
        note(incident["error"] or f"The incident is still {incident['status']} after {WAIT_SECONDS} s.")
        raise typer.Exit(NO_PLAN)
    return incident
