"""A network's situation as server-sent events."""

import asyncio
from collections.abc import AsyncIterator, Callable
from time import monotonic

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from service.events import KEEP_ALIVE_SECONDS, MEDIA_TYPE
from service.following.records import topic
from service.problems import Refusal

LEAST_PAUSE_SECONDS = 0.2
"""Between two events, however fast the messages come."""


async def situations(http: Request, network_id: str, read: Callable[[], bytes]) -> AsyncIterator[bytes]:
    """Each event is the whole situation, so a client that reconnects has missed nothing.

    A client that has not asked for a stream may be waiting for its end, and gets that at the first lull.
    """
    sent, last_sent = b"", monotonic()
    async with http.app.state.bell.listening(topic(network_id)) as ring:
        while not http.app.state.closing:
            try:
                present = await run_in_threadpool(read)
            except RedisError:
                present = sent  # The network outlives an outage, and so does its stream.
            except Refusal:
                return
            if present != sent:
                sent, last_sent = present, monotonic()
                yield b"event: situation\ndata: %b\n\n" % present
                await asyncio.sleep(LEAST_PAUSE_SECONDS)
            elif monotonic() - last_sent > KEEP_ALIVE_SECONDS:
                if MEDIA_TYPE not in http.headers.get("accept", ""):
                    return
                last_sent = monotonic()
                yield b": waiting\n\n"
            await ring.wait()
