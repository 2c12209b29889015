"""`railmend simulate`"""

import datetime as dt
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from service.cli.terminal import note, refuse

KEY_VARIABLE = "RAILMEND_KEY"
WAIT_SECONDS = 120


def simulate(
    network: Annotated[str, typer.Argument(help="The id of a stored network.", show_default=False)],
    url: Annotated[
        str, typer.Option(help=f"The service. Its key goes in {KEY_VARIABLE}.")
    ] = "http://127.0.0.1:8000",
    speed: Annotated[
        float, typer.Option(min=0, max=10_000, help="Times real time. 0: as fast as plans come.")
    ] = 10,
    start: Annotated[str, typer.Option(help="When the simulation begins, as HH:MM.")] = "07:00",
    until: Annotated[str | None, typer.Option(help="Default: the last train's arrival.")] = None,
    date: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Default: the network's own day.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same delays and incidents.")] = 1,
    incidents: Annotated[bool, typer.Option(help="Breakdowns and closures, besides everyday delays.")] = True,
    accept: Annotated[bool, typer.Option("--accept", help="Accept every proposal.")] = False,
    replay: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="Send this folder's captured messages instead."),
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Forget the network's live day first.")] = False,
) -> None:
    """Run a simulated railway against a running service, or replay captured messages to it."""
    import httpx

    from engine.following.mishaps import draw_mishaps
    from service.following.practice import Network, Practice, Refused
    from service.following.running import replay_folder, run_day

    first, last = _seconds(start, "--start"), None if until is None else _seconds(until, "--until")
    if last is not None and last <= first:
        refuse(f"--until ({until}) must be after --start ({start}).")
    key = {"Authorization": f"Bearer {secret}"} if (secret := os.environ.get(KEY_VARIABLE)) else {}
    try:
        with (
            httpx.Client(base_url=url, headers=key, timeout=WAIT_SECONDS, trust_env=False) as http,
            suppress(KeyboardInterrupt),
        ):
            if replay:
                replay_folder(Network(http, network), replay, speed, accept, restart, note)
                return
            day = Practice(http, network, first, date and date.date(), seed, restart=restart)
            trains = day.prepared.railway.timetable.trains
            last = last or max((train.stops[-1].arrival or 0 for train in trains), default=first) + 1
            day.expect(draw_mishaps(day.prepared.railway, seed, first, last) if incidents else [])
            note(f"The dispatcher's page: {url.rstrip('/')}/")
            run_day(day, last, speed, accept, note)
    except Refused as error:
        refuse(str(error))
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        refuse(f"Cannot reach the service at {url} ({type(error).__name__}). `railmend serve` starts one.")


def _seconds(text: str, flag: str) -> int:
    from pydantic_core import PydanticCustomError

    from schemas.clock import read_clock

    try:
        return read_clock(text)
    except PydanticCustomError as error:
        refuse(f"{flag}: {error.message()}.")
