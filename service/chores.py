"""What each API process does in the background. Any number of them may do it at once."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event, Thread
from time import time

from redis import RedisError

from service import audit, webhooks
from service.settings import Settings
from service.traffic import Tally
from workers.jobs import recover_abandoned
from workers.retention import forget_ended
from workers.store import Store

logger = logging.getLogger(__name__)

_DAY_SECONDS = 86_400


@contextmanager
def doing_chores(store: Store, settings: Settings, tally: Tally) -> Iterator[None]:
    urls, secret = settings.webhook_urls, settings.webhook_secret or ""
    every: list[tuple[float, Callable[[], None]]] = [
        (1, partial(recover_abandoned, store)),
        (1, partial(tally.flush, store)),
        (5, partial(_forget_old_records, store, settings)),
        (0.25 if urls else 5, partial(webhooks.distribute, store, urls)),
        *((0.25, webhooks.Sender(store, str(url), secret).send_due) for url in urls),
    ]
    over = Event()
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
    if settings.retention_days:
        forget_ended(store, time() - settings.retention_days * _DAY_SECONDS)
    if settings.audit_days:
        audit.forget(store, time() - settings.audit_days * _DAY_SECONDS)
