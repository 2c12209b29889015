"""Railmend's own commands as child processes."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from workers.children import Child
from workers.embedded import CannotStart

# -P, or a folder named `service` or `schemas` in the working directory would be imported in place of ours.
RAILMEND = (sys.executable, "-P", "-m", "service")
LISTENING = "Railmend is listening on "


@dataclass(frozen=True)
class Launched:
    url: str
    process: subprocess.Popen[bytes]


def start_worker(redis_url: str, *queues: str) -> Child:
    """With no queue named, it serves them all."""
    # The URL may hold a password, which an argument would show to every user of the machine.
    environment = {**os.environ, "RAILMEND_REDIS_URL": redis_url}
    return Child(
        "worker", [*RAILMEND, "worker", *(f"--queue={name}" for name in queues)], environment=environment
    )


def without_settings() -> dict[str, str]:
    """The environment, less whatever would point a command at an operator's own service."""
    ours = ("RAILMEND_", "REDIS_URL")
    return {name: value for name, value in os.environ.items() if not name.upper().startswith(ours)}


@contextmanager
def launch_service(*flags: str, **environment: str) -> Iterator[Launched]:
    """`railmend serve` on a free port, with no settings but those given here."""
    with Child(
        "service",
        [*RAILMEND, "serve", "--port", "0", *flags],
        environment=without_settings() | {"RAILMEND_LOG_LEVEL": "warning"} | environment,
        stdout=subprocess.PIPE,
        when_orphaned=signal.SIGTERM,
    ) as child:
        assert child.process.stdout is not None
        line = child.process.stdout.readline().decode()
        if not line.startswith(LISTENING):
            raise CannotStart("The service did not start.")
        yield Launched(line.removeprefix(LISTENING).strip(), child.process)
