"""Polling a network's feeds. Every API process tries, and whichever claims a turn takes it.

So there is one call for each turn however many processes run, and no leader to lose.
"""

import logging
from contextlib import suppress
from time import monotonic
from typing import Any

from engine.feeds.errors import FeedError
from engine.readers.grids import TableError
from service.following.fetching import TIMEOUT_SECONDS, Fetcher, FetchFailed, TooManyCalls
from service.following.messages import note_poll, receive
from service.following.sources import FeedSource
from service.networks import NoSuchNetwork
from service.problems import Refusal
from workers.measures import POLLS
from workers.store import Store
from workers.transactions import PASSING, atomically

logger = logging.getLogger(__name__)

SLOWEST_SECONDS = 120
"""Each 429 doubles the time between polls, up to this."""
SLOWED_FOR_SECONDS = 6 * 3600


class Poller:
    def __init__(
        self, store: Store, network_id: str, source: FeedSource, timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self._store, self._network, self._source = store, network_id, source
        self._fetcher, self._timeout = Fetcher(source, timeout), timeout
        self._turn, self._slowed = (f"{PASSING}{name}:{network_id}" for name in ("poll", "poll-pace"))
        self._problem: str | None = None

    def poll_if_due(self) -> None:
        """Does nothing if it is not yet time, or another process has this turn."""
        redis: Any = self._store.redis
        pace, began = max(self._source.pace, float(redis.get(self._slowed) or 0)), monotonic()
        if not redis.set(self._turn, 1, nx=True, px=round(1000 * max(pace, self._timeout))):
            return
        problems, wait = [], pace
        for url in self._source.urls:
            try:
                receive(self._store, self._network, self._fetcher.fetch(url))
            except TooManyCalls as error:
                pace = max(pace, min(2 * pace, SLOWEST_SECONDS))
                redis.set(self._slowed, pace, ex=SLOWED_FOR_SECONDS)
                wait = max(pace, error.wait or 0)
                problems.append(str(error))
                break
            except (FetchFailed, FeedError, TableError, NoSuchNetwork, Refusal) as error:
                problems.append(self._fetcher.redacted(str(error)))
        redis.pexpire(self._turn, max(1, round(1000 * (wait - (monotonic() - began)))))
        self._report(problems[0] if problems else None, pace)

    def _report(self, problem: str | None, pace: float) -> None:
        if problem and problem != self._problem:
            logger.warning("The feed of network %s failed: %s", self._network, problem)
        self._problem, store = problem, self._store
        counts = POLLS.count(self._network, "failed" if problem else "read")
        atomically(store.redis, lambda transaction: store.count(counts, transaction), essential=True)
        with suppress(NoSuchNetwork):
            note_poll(store, self._network, problem, pace)
