"""A network's situation for a screen that stays open: compressed, and only what has changed."""

import zlib
from collections.abc import AsyncIterator
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import from_json, to_json

from service import events
from service.following.situation import situation_of
from service.following.stream import situations
from service.http import TheStore
from service.problems import documented
from service.routers.following import refusals

_WHOLE = b"event: situation\ndata: "
_GZIP_WINDOW = 31

router = APIRouter(prefix="/v1/networks/{id}", tags=["following"], responses=documented(404, 422, 503))


@router.get(
    "/changes/events",
    summary="Follow the network: each `change` event has the situation's fields that differ, at first all",
    response_class=StreamingResponse,
    responses={200: {"content": {events.MEDIA_TYPE: {}}}},
)
def follow_changes(id: str, http: Request, store: TheStore) -> Response:
    def read() -> bytes:
        with refusals():
            return situation_of(store, id).model_dump_json().encode()

    read()
    stream = _changes(situations(http, id, read))
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no", "Vary": "Accept-Encoding"}
    if "gzip" in map(str.strip, http.headers.get("accept-encoding", "").split(",")):
        stream, headers = _compressed(stream), headers | {"Content-Encoding": "gzip"}
    return StreamingResponse(stream, 200, headers, events.MEDIA_TYPE)


async def _changes(stream: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    sent: dict[str, Any] = {}
    async for event in stream:
        if event.startswith(_WHOLE):
            before, sent = sent, from_json(event.removeprefix(_WHOLE))
            news = {name: value for name, value in sent.items() if not before or before[name] != value}
            event = b"event: change\ndata: %b\n\n" % to_json(news)
        yield event


async def _compressed(stream: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    packer = zlib.compressobj(1, wbits=_GZIP_WINDOW)
    async for event in stream:
        yield packer.compress(event) + packer.flush(zlib.Z_SYNC_FLUSH)
    yield packer.flush()
