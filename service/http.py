"""What routes take from an HTTP request: the store, the body, and the wish to wait."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass
from email.message import Message
from typing import Annotated, Any, Literal, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Header, Query, Request, Response
from starlette.requests import ClientDisconnect

from engine.readers.documents import MAX_DOCUMENT_BYTES, TOO_LARGE, read_json
from service.bodies import check_counts
from service.errands import unwanted
from service.problems import Refusal
from workers.store import Store

T = TypeVar("T")

MAX_WAIT_SECONDS = 300
MAX_PAGE = 200
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,20})"?\s*(?:$|[,;])', re.IGNORECASE)


@dataclass(frozen=True)
class Body:
    data: bytes
    charset: str | None

    def json(self) -> Any:
        """Slow for a large body, so call it off the event loop."""
        check_counts(self.data)
        return read_json(self.data, self.charset)


Trains = Literal["all", "changed", "none"]


@dataclass(frozen=True)
class Wish:
    """When a client wants to be answered about a job, and with how much of its result."""

    seconds: int = 0
    at_first_plan: bool = False
    trains: Trains = "all"


async def while_wanted(http: Request, work: Callable[[], T], limiter: CapacityLimiter) -> T:
    """Work in a thread, whose errands are killed when the client leaves or the service stops."""

    async def until_gone() -> None:
        while (await http.receive())["type"] != "http.disconnect":
            pass

    gone = asyncio.create_task(until_gone())
    unwanted.set(lambda: gone.done() or http.app.state.closing)
    try:
        return await to_thread.run_sync(work, limiter=limiter)
    finally:
        gone.cancel()


def download(table: bytes, filename: str) -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(table, headers=saved_as, media_type="text/csv; charset=utf-8")


async def _body(request: Request) -> Body:
    too_large, data = Refusal(413, "too-large", TOO_LARGE), bytearray()
    if int(request.headers.get("content-length", 0)) > MAX_DOCUMENT_BYTES:
        raise too_large
    try:
        async for chunk in request.stream():
            data += chunk
            if len(data) > MAX_DOCUMENT_BYTES:
                raise too_large
    except ClientDisconnect:
        raise Refusal(400, "incomplete-body", "The connection closed before the body was whole.") from None
    headers = Message()
    headers["content-type"] = request.headers.get("content-type", "")
    return Body(bytes(data), headers.get_content_charset())


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


async def _wait(
    prefer: Annotated[
        str, Header(description=f"`wait=N` waits up to N seconds for the end, {MAX_WAIT_SECONDS} at most.")
    ] = "",
) -> int:
    match = _WAIT.search(prefer)
    return min(int(match[1]), MAX_WAIT_SECONDS) if match else 0


async def _wish(
    seconds: Annotated[int, Depends(_wait)],
    until: Annotated[Literal["end", "plan"], Query(description="What `Prefer: wait` waits for")] = "end",
    trains: Annotated[
        Trains,
        Query(description="Which of the trains, workings and stocks of an incident's plan to give"),
    ] = "all",
) -> Wish:
    return Wish(seconds, until == "plan", trains)


PageSize = Annotated[int, Query(ge=1, le=MAX_PAGE)]
TheBody = Annotated[Body, Depends(_body)]
TheStore = Annotated[Store, Depends(_store)]
TheWish = Annotated[Wish, Depends(_wish)]
WaitSeconds = Annotated[int, Depends(_wait)]
