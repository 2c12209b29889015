"""What the probes answer when all is well."""

from typing import Literal

from schemas.base import Output


class Liveness(Output):
    status: Literal["ok"] = "ok"


class Readiness(Liveness):
    workers: dict[str, int]
    """How many are alive, for each queue."""
