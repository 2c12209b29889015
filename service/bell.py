"""Waking the requests that wait for a change, the moment that Redis tells of it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from threading import Event
from typing import Any

from redis import RedisError

from workers.connections import is_in_doubt
from workers.store import BELL, Store

LOOK_AGAIN_SECONDS = 0.5
"""No wait is longer: a message can be lost with its connection, and a client can leave."""


class Ring:
    def __init__(self) -> None:
        self._loop, self._rung = asyncio.get_running_loop(), asyncio.Event()

    def ring(self) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._rung.set)

    async def wait(self, seconds: float = LOOK_AGAIN_SECONDS) -> None:
        """Until there may be news since the last wait. Look at the store after each."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._rung.wait(), min(seconds, LOOK_AGAIN_SECONDS))
        self._rung.clear()


class Bell:
    def __init__(self) -> None:
        self._rings: dict[Ring, tuple[str, ...]] = {}

    @asynccontextmanager
    async def listening(self, *topics: str) -> AsyncIterator[Ring]:
        ring = Ring()
        self._rings[ring] = topics
        try:
            yield ring
        finally:
            del self._rings[ring]

    def relay(self, store: Store, over: Event) -> None:
        """Blocks until it is `over`."""
        redis: Any = store.redis
        while not over.is_set():
            with suppress(RedisError, OSError), redis.pubsub() as channel:
                channel.subscribe(BELL)
                while not (over.is_set() or is_in_doubt(redis)):
                    message = channel.get_message(timeout=1)
                    if message is None:
                        channel.ping()
                    elif message["type"] == "message":
                        self._ring(message["data"].decode())
            over.wait(LOOK_AGAIN_SECONDS)

    def _ring(self, topic: str) -> None:
        for ring, topics in self._rings.copy().items():
            if topic in topics:
                ring.ring()
