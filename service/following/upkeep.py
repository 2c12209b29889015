"""What following needs done in the background, and its share in retention and deletion."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

from redis import RedisError

from engine.feeds.errors import FeedError
from engine.readers.grids import TableError
from service.following.messages import roll_over
from service.following.polling import Poller
from service.following.proposing import harm_of_carrying_on
from service.following.records import DayKey, Records
from service.following.reviewing import give_up, review
from service.following.scene import scene_of
from service.following.sources import FeedSource
from service.networks import NoSuchNetwork
from service.problems import Refusal
from workers.store import Store
from workers.transactions import atomically

logger = logging.getLogger(__name__)

SOLVES_SECONDS = 0.05
"""How often the solves that desks wait for are looked at."""
CLOCKS_SECONDS = 5
POLLS_SECONDS = 0.1


def following_chores(
    store: Store, feeds: Mapping[str, FeedSource]
) -> Iterator[tuple[float, Callable[[], None]]]:
    """Each with the seconds between its runs."""
    yield SOLVES_SECONDS, partial(_look_at_solves, store, deque(maxlen=100))
    yield CLOCKS_SECONDS, partial(_follow_the_clock, store)
    for network_id, source in feeds.items():
        yield POLLS_SECONDS, Poller(store, network_id, source).poll_if_due


def _look_at_solves(store: Store, weighed: deque[str]) -> None:
    for key, job_id in Records(store).busy().items():
        status = store.texts(job_id, "status")[0] if job_id else ""
        if status not in ("queued", "running"):
            _review(store, key)
        elif job_id not in weighed and store.has(job_id, "result") and (scene := scene_of(store, key)):
            weighed.append(job_id)
            with suppress(Refusal):  # It has no plan yet, or has just been called off.
                harm_of_carrying_on(scene, job_id)


def _follow_the_clock(store: Store) -> None:
    """Ends pass and days begin on real time, whether or not a message comes."""
    for network_id, watch in Records(store).watches().items():
        if watch.real_time:
            try:
                date = roll_over(store, network_id)
            except (NoSuchNetwork, FeedError, TableError) as error:
                logger.debug("Network %s stays on its day: %s", network_id, error)
                date = watch.date
            _review(store, DayKey(network_id, date))


def _review(store: Store, key: DayKey) -> None:
    try:
        review(store, key)
    except (NoSuchNetwork, FeedError, TableError) as error:
        logger.warning("The day %s is forgotten: %s", key, error)
        atomically(store.redis, lambda deed: Records(store, deed).forget_day(key), essential=True)
    except RedisError:
        raise
    except Exception:  # One network's fault must not stop the following of the others.
        logger.exception("The review of %s failed", key)
        give_up(store, key)
