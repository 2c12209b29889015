"""The accepted plans that the feeds show. All of it blocks."""

import datetime as dt
from threading import Lock

from engine.feeds.publishing import AcceptedPlan
from service.incidents import plan_of, request_of
from workers.chains import Chains, Published
from workers.store import Store

_parsed: dict[tuple[str, int | None], AcceptedPlan] = {}
"""The plans now published, by incident and alternative. An ended incident's result never changes."""
_parsing = Lock()


def published(store: Store, network_id: str | None) -> tuple[list[AcceptedPlan], dt.datetime]:
    """The accepted plans, and the feeds' timestamp."""
    with _parsing:
        current = Chains(store).published()
        _forget_unpublished(current)
        plans = []
        for chain, acceptance in current.plans.items():
            key = acceptance.incident, acceptance.alternative
            if network_id in (None, acceptance.network_id):
                if key not in _parsed:
                    _parsed[key] = AcceptedPlan(chain, request_of(store, key[0]), plan_of(store, *key))
                plans.append(_parsed[key])
        return plans, current.timestamp


def _forget_unpublished(current: Published) -> None:
    for stale in _parsed.keys() - {(each.incident, each.alternative) for each in current.plans.values()}:
        del _parsed[stale]
