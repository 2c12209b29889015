"""The first contact with Redis, which a command makes before it promises anything."""

from redis import RedisError

from workers.embedded import CannotStart
from workers.store import Store


def connect(url: str) -> Store:
    try:
        store = Store.at(url)
        store.redis.ping()
    except (RedisError, TypeError) as error:  # An unknown option in the URL is a TypeError.
        raise CannotStart(f"Cannot reach Redis: {error}") from None
    return store
