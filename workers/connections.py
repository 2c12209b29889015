"""Connections to Redis that follow a failover."""

from math import inf
from time import monotonic
from typing import Any

from redis import ConnectionError, ConnectionPool, ReadOnlyError, Redis, ResponseError
from redis.backoff import ExponentialBackoff
from redis.retry import Retry

MAX_CONNECTIONS = 1_000
DOUBT_SECONDS = 5
"""For this long after a server was found demoted no connection is kept, as the address may yet move."""


class _Pool(ConnectionPool):
    doubted_until = -inf

    def release(self, connection: Any) -> None:
        if monotonic() < self.doubted_until:
            connection.disconnect()
        super().release(connection)


def open_redis(url: str, timeout: float) -> Redis:
    """Once any connection finds its server demoted, all of them dial the address again."""
    # A command that timed out may still run, so only a lost connection is tried again.
    retry = Retry(ExponentialBackoff(cap=0.5, base=0.05), 3, (ConnectionError,))
    pool = _Pool.from_url(url, retry=retry, socket_timeout=timeout, max_connections=MAX_CONNECTIONS)
    plain: Any = pool.connection_class

    class Following(plain):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except ResponseError as error:
                # Before Redis 7 a script's error only quotes the refusal.
                if not (isinstance(error, ReadOnlyError) or "READONLY" in str(error)):
                    raise
                pool.doubted_until = monotonic() + DOUBT_SECONDS
                pool.disconnect(inuse_connections=False)
                self.disconnect()
                raise ConnectionError("The server is a read-only replica.") from None

    pool.connection_class = Following
    return Redis.from_pool(pool)


def is_in_doubt(redis: Redis) -> bool:
    """Whether a connection that has been kept may be to a server that is no longer the primary."""
    pool = redis.connection_pool
    return isinstance(pool, _Pool) and monotonic() < pool.doubted_until
