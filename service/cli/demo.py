"""`railmend demo`"""

from tempfile import TemporaryDirectory

import typer

from service.cli.terminal import NO_PLAN, JsonFlag, note, refuse

WAIT_SECONDS = 120


def demo(as_json: JsonFlag = False) -> None:
    """Start the service, post a blockade on the Retiro–Tigre line, print the plan and stop."""
    import httpx

    from engine.examples import retiro_tigre
    from schemas.request import Request
    from schemas.result import Result
    from service.cli.plan import finish_with
    from service.launch import launch_service
    from workers.embedded import CannotStart

    example = retiro_tigre()
    note("Retiro–Tigre, Buenos Aires: a reconstruction from Mosteiro's thesis, not the operator's timetable.")
    try:
        with TemporaryDirectory() as data, launch_service("--data-dir", data, "--workers", "1") as service:
            note(f"POST {service.url}/v1/incidents")
            response = httpx.post(
                f"{service.url}/v1/incidents",
                json=example,
                headers={"Prefer": f"wait={WAIT_SECONDS}"},
                timeout=2 * WAIT_SECONDS,
                trust_env=False,  # A proxy could not reach this machine's loopback.
            )
    except CannotStart as error:
        refuse(str(error))
    incident = response.json()
    if response.is_error:
        refuse(incident["detail"])
    if incident["status"] != "done":
        note(incident["error"] or f"The incident is still {incident['status']} after {WAIT_SECONDS} s.")
        raise typer.Exit(NO_PLAN)
    finish_with(Request.model_validate(example), Result.model_validate(incident["result"]), as_json)
