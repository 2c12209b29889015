"""`railmend demo`"""

import signal
import sys
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from service.cli.terminal import NO_PLAN, JsonFlag, note, refuse, say

WAIT_SECONDS = 120
PASSENGER_SEARCH_SECONDS = 10
NETWORK = "retiro-tigre"
TIMEZONE = "America/Argentina/Buenos_Aires"
SIMULATED = 7 * 3600, 23 * 3600
SPEED = 10


def demo(
    as_json: JsonFlag = False,
    serve: Annotated[
        bool | None,
        typer.Option(
            "--serve/--no-serve",
            help="Then run a simulated day. Default: at a terminal, without --json.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Start the service, plan for trains and for passengers on the Retiro–Tigre line, and show both."""
    from engine.examples import retiro_tigre
    from schemas.request import Request
    from schemas.result import Result
    from service.cli.plan import finish_with, print_side_by_side
    from service.launch import launch_service
    from workers.embedded import CannotStart

    if serve is None:
        serve = not as_json and sys.stdin.isatty() and sys.stdout.isatty()
    example = retiro_tigre()
    note("Retiro–Tigre, Buenos Aires: a reconstruction from Mosteiro's thesis, not the operator's timetable.")
    try:
        with TemporaryDirectory() as data, launch_service("--data-dir", data, "--workers", "1") as service:
            incidents = _solve(service.url, example, ["trains"] if as_json else ["trains", "passengers"])
            results = {name: Result.model_validate(each["result"]) for name, each in incidents.items()}
            if losses := results["trains"].passengers:
                losses.estimated = True
            finish_with(Request.model_validate(example), results["trains"], as_json)
            if not as_json:
                say()
                say("Two plans for this blockade. All passenger figures are estimates.", bold=True)
                print_side_by_side({f"For {name}": result for name, result in results.items()})
            sys.stdout.flush()
            note("")
            if not serve:
                note("`railmend demo --serve` goes on to a simulated day, on the dispatcher's page.")
                return
            with suppress(KeyboardInterrupt):
                # A shell's background job begins with SIGINT ignored.
                for stop in (signal.SIGINT, signal.SIGTERM):
                    signal.signal(stop, signal.default_int_handler)
                for name, incident in incidents.items():
                    note(f"The plan for {name}: {service.url}/#/incidents/{incident['id']}")
                note(f"A simulated day on this line, for you to dispatch: {service.url}/")
                note("Ctrl-C stops the service and forgets its incidents.")
                _simulate(service.url)
                service.process.wait()
    except CannotStart as error:
        refuse(str(error))


def _simulate(url: str) -> None:
    import httpx

    from engine.following.mishaps import draw_mishaps
    from service.following.practice import Practice, Refused
    from service.following.running import run_day

    try:
        with httpx.Client(base_url=url, timeout=WAIT_SECONDS, trust_env=False) as http:
            day = Practice(http, NETWORK, SIMULATED[0])
            day.expect(draw_mishaps(day.prepared.railway, 1, *SIMULATED))
            run_day(day, SIMULATED[1], SPEED, accept=False, say=note)
    except (Refused, httpx.HTTPError) as error:
        note(f"The simulation has stopped: {error}")


def _solve(url: str, example: dict[str, Any], objectives: list[str]) -> dict[str, Any]:
    """The network is stored first, so that the page can report further incidents on it."""
    import httpx

    from engine.passengers.estimate import estimate_demand
    from schemas.timetable import Railway

    # A proxy could not reach this machine's loopback.
    with httpx.Client(base_url=url, timeout=2 * WAIT_SECONDS, trust_env=False) as http:

        def post(route: str, body: dict[str, Any]) -> Any:
            note(f"POST {url}{route}")
            response = http.post(route, json=body, headers={"Prefer": f"wait={WAIT_SECONDS}"})
            if response.is_error:
                refuse(response.json()["detail"])
            return response.json()

        railway = {part: example[part] for part in ("network", "timetable")}
        timetable = railway["timetable"] | {"timezone": TIMEZONE}
        post("/v1/networks", {"id": NETWORK, "name": "Retiro–Tigre", **railway, "timetable": timetable})
        demand = [flow.model_dump(mode="json") for flow in estimate_demand(Railway.model_validate(railway))]
        own: dict[str, dict[str, Any]] = {
            # Only the passengers objective estimates demand by itself, and both plans are to be judged alike.
            "trains": {"demand": demand, "solve": {"alternatives": 1}},
            "passengers": {"solve": {"time_limit": PASSENGER_SEARCH_SECONDS}},
        }
        blockade = {"network_id": NETWORK, "blockades": example["blockades"]}
        incidents = {
            name: post("/v1/incidents", blockade | {"rules": {"objective": name}} | own[name])
            for name in objectives
        }
    for incident in incidents.values():
        if incident["status"] != "done":
            note(incident["error"] or f"The incident is still {incident['status']} after {WAIT_SECONDS} s.")
            raise typer.Exit(NO_PLAN)
    return incidents
