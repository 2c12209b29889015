"""A job's changes as server-sent events."""

from collections.abc import AsyncIterator
from time import monotonic

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from schemas.job import ENDED
from service.bell import Ring
from workers.store import Store

MEDIA_TYPE = "text/event-stream"
KEEP_ALIVE_SECONDS = 10
"""Proxies drop a connection that stays silent."""


async def follow(http: Request, store: Store, job_id: str) -> AsyncIterator[bytes]:
    async with http.app.state.bell.listening(job_id) as ring:
        async for event in _changes(http, store, job_id, ring):
            yield event


async def _changes(http: Request, store: Store, job_id: str, ring: Ring) -> AsyncIterator[bytes]:
    """Each event is the whole present state, so a client that reconnects has missed nothing."""
    sent: dict[bytes, bytes | None] = {}
    last_sent = monotonic()
    while not http.app.state.closing:
        try:
            found = await run_in_threadpool(store.read, job_id, "progress", "headline")
        except RedisError:
            pass  # The job outlives an outage, and so does its stream.
        else:
            if found is None:
                return
            record, (progress, headline) = found
            # The status comes last, so that a client may stop reading at a final one.
            state = {
                b"progress": progress,
                b"plan": headline,
                b"status": record.summary.model_dump_json().encode(),
            }
            for name, data in state.items():
                if data and data != sent.get(name):
                    last_sent = monotonic()
                    yield b"event: %b\ndata: %b\n\n" % (name, data)
            if record.summary.status in ENDED:
                return
            sent = state
        if monotonic() - last_sent > KEEP_ALIVE_SECONDS:
            last_sent = monotonic()
            yield b": waiting\n\n"
        await ring.wait()
