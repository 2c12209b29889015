"""What each API process does in the background. Any number of them may do it at once."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event, Thread
from time import time

from redis import RedisError

from service import audit, retention, webhooks
from service.bell import Bell
from service.following.upkeep import following_chores
from service.settings import Settings
from service.traffic import Tally
from workers.cache import MEGABYTE
from workers.contents import Gone
from workers.days import MAX_WARM_DAYS, DaySource, prepared_day, wanted_warm
from workers.jobs import recover_abandoned
from workers.room import room_of
from workers.store import Store

logger = logging.getLogger(__name__)

HISTORY_SHARE = 0.25
"""Of the store's limit, unless a setting gives the history's size."""
AUDIT_SHARE = 0.25
"""The audit trail may take this share of the history's size, on top of it."""
_DAY_SECONDS = 86_400


@contextmanager
def doing_chores(store: Store, settings: Settings, tally: Tally, bell: Bell) -> Iterator[None]:
    urls, secret = settings.webhook_urls, settings.webhook_secret or ""
    every: list[tuple[float, Callable[[], None]]] = [
        (1, partial(recover_abandoned, store)),
        (1, partial(tally.flush, store)),
        (5, partial(_forget_old_records, store, settings)),
        (1, store.find_primary),
        (1, _RoomWatch(store).look),
        (1, partial(_read_ahead, store, deque(maxlen=MAX_WARM_DAYS))),
        (0.25 if urls else 5, partial(webhooks.distribute, store, urls)),
        *((0.25, webhooks.Sender(store, str(url), secret).send_due) for url in urls),
        *following_chores(store, settings.feeds),
    ]
    over = Event()
    Thread(target=bell.relay, args=(store, over), daemon=True).start()
    for seconds, chore in every:
        Thread(target=_repeat, args=(chore, seconds, over), daemon=True).start()
    try:
        yield
    finally:
        over.set()
        with suppress(RedisError):
            tally.flush(store)


def _repeat(chore: Callable[[], None], seconds: float, over: Event) -> None:
    while not over.wait(seconds):
        try:
            chore()
        except RedisError as error:
            logger.debug("A chore waits for Redis: %s", error)
        except Exception:
            logger.exception("A chore failed")


def _forget_old_records(store: Store, settings: Settings) -> None:
    def before(days: float) -> float:
        return days and time() - days * _DAY_SECONDS

    def budget(days: float, share: float) -> float | None:
        """What is to be kept for ever has no size, unless the settings give it one."""
        if settings.history_mb is not None:
            return share * settings.history_mb * MEGABYTE
        return share * HISTORY_SHARE * room_of(store).limit if days else None

    retention.tidy(store, before(settings.retention_days), budget(settings.retention_days, 1))
    audit.forget(store, before(settings.audit_days), budget(settings.audit_days, AUDIT_SHARE))


def _read_ahead(store: Store, read: deque[str]) -> None:
    """Parse the day that was last stored or used, before an incident here has to wait for that."""
    for day in wanted_warm(store)[:1]:
        if day not in read:
            read.append(day)
            with suppress(Gone):
                prepared_day(store, DaySource(*day.split()))


class _RoomWatch:
    """Logs when the store becomes full, and when it has room again."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cause: str | None = None

    def look(self) -> None:
        full = room_of(self._store).full
        if full and full.cause != self._cause:
            logger.error("%s", full)
        elif self._cause and not full:
            logger.warning("The store has room again")
        self._cause = full.cause if full else None
