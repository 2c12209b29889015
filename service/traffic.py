"""Counting and logging requests. Counts go to Redis in batches, so no answer waits for them."""

import logging
import re
from collections import Counter
from http import HTTPMethod
from threading import Lock
from time import monotonic

from redis import RedisError
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from workers.attempt import current_job
from workers.measures import ANSWERING, REQUESTS
from workers.store import Counts, Store
from workers.transactions import atomically

logger = logging.getLogger(__name__)

_JOB_ID = re.compile(r"^/v1/[^/]+/([0-9a-f]{32})")


class Tally:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._adding = Lock()

    def add(self, counts: Counts) -> None:
        with self._adding:
            self._counts.update(counts)

    def flush(self, store: Store) -> None:
        with self._adding:
            counts, self._counts = self._counts, Counter()
        try:
            atomically(store.redis, lambda transaction: store.count(counts, transaction), essential=True)
        except RedisError:
            self.add(counts)
            raise


class Traffic:
    """Middleware. Labels come from fixed sets, whatever a client sends."""

    def __init__(self, app: ASGIApp, tally: Tally) -> None:
        self._app, self._tally = app, tally

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, answered = monotonic(), False
        current_job.set(_job_in(scope["path"]))

        async def noting(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                location = Headers(raw=message.get("headers", [])).get("location", "")
                self._note(scope, message["status"], monotonic() - began, _job_in(location))
            await send(message)

        try:
            await self._app(scope, receive, noting)
        except Exception:
            if not answered:
                self._note(scope, 500, monotonic() - began, None)
            raise

    def _note(self, scope: Scope, status: int, seconds: float, new_job: str | None) -> None:
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        counts = REQUESTS.count(method, getattr(scope.get("route"), "path", "other"), str(status))
        if "prefer" not in Headers(scope=scope):  # A wait that was asked for is not slowness.
            counts |= ANSWERING.observe(seconds)
        self._tally.add(counts)
        level = logging.DEBUG if method in ("GET", "HEAD") and status < 400 else logging.INFO
        about = {"job_id": new_job, "caller": scope.get("state", {}).get("caller")}
        logger.log(level, "%s %.200r %d in %.3f s", method, scope["path"], status, seconds, extra=about)


def _job_in(address: str) -> str | None:
    match = _JOB_ID.match(address)
    return match[1] if match else None
