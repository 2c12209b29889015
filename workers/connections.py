"""Connections to Redis that follow a failover."""

from typing import Any

from redis import ConnectionError, ReadOnlyError, Redis, ResponseError
from redis.backoff import ExponentialBackoff
from redis.retry import Retry


def open_redis(url: str, timeout: float) -> Redis:
    """Once any connection finds its server demoted, all of them dial the address again."""
    # A command that timed out may still run, so only a lost connection is tried again.
    retry = Retry(ExponentialBackoff(cap=0.5, base=0.05), 3, (ConnectionError,))
    redis = Redis.from_url(url, retry=retry, socket_timeout=timeout, max_connections=1_000)
    plain: Any = redis.connection_pool.connection_class

    class Following(plain):  # type: ignore[misc]
        demotions = 0
        known_demotions = 0

        def send_packed_command(self, *arguments: Any, **options: Any) -> None:
            if self.known_demotions != Following.demotions:
                self.known_demotions = Following.demotions
                self.disconnect()
            super().send_packed_command(*arguments, **options)

        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except ResponseError as error:
                # Before Redis 7 a script's error only quotes the refusal.
                if not (isinstance(error, ReadOnlyError) or "READONLY" in str(error)):
                    raise
                Following.demotions += 1
                self.disconnect()
                raise ConnectionError("The server is a read-only replica.") from None

    redis.connection_pool.connection_class = Following
    return redis
