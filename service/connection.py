"""The first contact with Redis, which a command makes before it promises anything."""

from redis import RedisError

from workers.embedded import CannotStart
from workers.migration import migrate
from workers.room import fullness_in
from workers.store import Store


def connect(url: str, max_queued: int | None = None, patient: bool = False) -> Store:
    """A `patient` store waits for commands that move all the data at once."""
    try:
        store = Store.at(url, max_queued, 3600) if patient else Store.at(url, max_queued)
        store.redis.exists("anything")  # PING is refused while the disk is full.
    except (RedisError, TypeError) as error:  # An unknown option in the URL is a TypeError.
        raise CannotStart(f"Cannot reach Redis: {error}") from None
    return store


def bring_up_to_date(store: Store) -> None:
    try:
        migrate(store)
    except RedisError as error:
        cause = fullness_in(error, store) or error
        raise CannotStart(
            f"The store's migration has stopped, and goes on at the next start: {cause}"
        ) from None
