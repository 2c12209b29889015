"""The accepted plans that the feeds show. All of it blocks."""

import datetime as dt
from threading import Lock

from engine.feeds.publishing import AcceptedPlan
from service.following.forecasts import live_forecasts
from service.plans import plan_of, prepared_of, request_of
from workers.chains import Acceptance, Chains, Published
from workers.store import Store

REFRESH = dt.timedelta(seconds=30)
"""Consumers take a feed whose timestamp stands still for dead, and caches need it to stand for a while."""

_parsed: dict[tuple[str, dt.datetime], AcceptedPlan] = {}
"""The plans now published, by incident and time of acceptance. An ended incident's result never changes."""
_parsing = Lock()


def published(store: Store, network_id: str | None) -> tuple[list[AcceptedPlan], dt.datetime]:
    """The accepted plans, with live networks' times as forecast, and the feeds' timestamp."""
    with _parsing:
        current = Chains(store).published()
        _forget_unpublished(current)
        forecasts = live_forecasts(store, network_id, current.changed)
        plans = [forecast.plan for forecast in forecasts]
        retimed = {forecast.of for forecast in forecasts}
        for chain, acceptance in current.plans.items():
            key = acceptance.incident, acceptance.at
            if network_id in (None, acceptance.network_id) and acceptance.incident not in retimed:
                if key not in _parsed:
                    _parsed[key] = _read(store, chain, acceptance)
                plans.append(_parsed[key])
        changed = max([current.changed, *(forecast.plan.measured for forecast in forecasts)])
        now = max(current.timestamp, changed)
        return plans, now - (now - changed) % REFRESH


def _read(store: Store, chain: str, acceptance: Acceptance) -> AcceptedPlan:
    incident = acceptance.incident
    result = plan_of(store, incident)
    if acceptance.alternative is not None:
        window = {"now": result.now, "recovery": result.recovery}
        result = plan_of(store, incident, acceptance.alternative).model_copy(update=window)
    request, prepared = request_of(store, incident), prepared_of(store, incident)
    return AcceptedPlan(chain, request, result, acceptance.at, acceptance.network_id, prepared=prepared)


def _forget_unpublished(current: Published) -> None:
    for stale in _parsed.keys() - {(each.incident, each.at) for each in current.plans.values()}:
        del _parsed[stale]
