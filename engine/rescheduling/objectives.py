"""Which soft rules hold under which objective."""

from collections.abc import Iterable

from schemas.request import Request
from schemas.result import Relaxation


def binds_recovery(request: Request) -> bool:
    """For `passengers`, τ3 is a rule only where the request states it."""
    stated = [
        request.recovery,
        *(each.recovery for each in (*request.blockades, *request.speed_restrictions)),
    ]
    return request.rules.objective == "trains" or any(time is not None for time in stated)


def models_cover(request: Request) -> bool:
    """Whether the integer programs state the whole problem, so that their bounds hold for it."""
    rules = request.rules
    return rules.objective == "trains" and not (rules.skip_stops or rules.empty_runs)


def is_loosened(request: Request, relaxations: Iterable[Relaxation]) -> bool:
    """Whether a plan comes after all that keep the rules. With `relax`, passengers go before τ3."""
    weighed = request.rules.objective == "passengers" and request.rules.relax
    return any(item.rule != "recovery" or not weighed for item in relaxations)
