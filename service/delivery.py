"""Every whole answer gets an `ETag` and, if the client takes it, is compressed. Streams pass untouched."""

import gzip
import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import zstandard
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.conditions import names, tag_of

T = TypeVar("T")

COMPRESS_FROM_BYTES = 1_000
OFF_THE_LOOP_BYTES = 200_000
_CODINGS: dict[str, Callable[[bytes], bytes]] = {
    "zstd": partial(zstandard.compress, level=1),
    "gzip": partial(gzip.compress, compresslevel=1, mtime=0),
}
_ACCEPTED = re.compile(r"([\w*-]+)\s*(?:;\s*q\s*=\s*([01](?:\.[0-9]*)?))?")


class Delivery:
    """Middleware."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        opening: list[Message] = []

        async def deliver(message: Message) -> None:
            if message["type"] == "http.response.start" and "content-length" in Headers(scope=message):
                opening.append(message)
                return
            if opening:
                if message["type"] == "http.response.body" and not message.get("more_body"):
                    message["body"] = await _finished(scope, opening[0], message.get("body", b""))
                await send(opening.pop())
            await send(message)

        await self._app(scope, receive, deliver)


async def _finished(request: Scope, opening: Message, body: bytes) -> bytes:
    asked, headers = Headers(scope=request), MutableHeaders(scope=opening)
    compressible = len(body) >= COMPRESS_FROM_BYTES and headers.get("content-type") != "application/zip"
    if compressible:
        headers.add_vary_header("Accept-Encoding")
    if request["method"] in ("GET", "HEAD") and opening["status"] == 200:
        if "etag" not in headers:
            headers["ETag"] = await _applied(tag_of, body)
        headers.setdefault("Cache-Control", "no-cache")
        if names(asked.get("if-none-match", ""), headers["etag"]):
            opening["status"] = 304
            del headers["content-length"], headers["content-type"]
            return b""
    if compressible and "content-encoding" not in headers and (coding := _coding(asked)):
        body = await _applied(_CODINGS[coding], body)
        headers["Content-Encoding"], headers["Content-Length"] = coding, str(len(body))
    return body


def _coding(asked: Headers) -> str | None:
    found = _ACCEPTED.findall(asked.get("accept-encoding", "")[:1_000].lower())
    weights = {name: float(weight or 1) for name, weight in found}
    weights.setdefault("gzip", weights.get("*", 0))
    best = max(_CODINGS, key=lambda coding: weights.get(coding, 0))
    return best if weights.get(best) else None


async def _applied(work: Callable[[bytes], T], body: bytes) -> T:
    return work(body) if len(body) < OFF_THE_LOOP_BYTES else await run_in_threadpool(work, body)
