"""An incident's request and result as they are stored: a line that names their contents, and the rest.

The railway and the undisturbed plan are left out. What remains is compressed against a base, the text of
an earlier revision, so that little more than the news takes room. When the news has grown large, the text
becomes the next base.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import zstandard
from pydantic_core import from_json, to_json

from schemas.request import Request
from schemas.result import Result
from workers.cache import WARM
from workers.contents import Content, Contents
from workers.days import DaySource, demand_content, prepared_day, railway_content, railway_json
from workers.differences import NOTHING_SHARED, Undisturbed, only_changes, with_fields
from workers.store import Store

MIN_BASE_BYTES = 12_000
"""A compressed text that is smaller never becomes a base."""
BASE_SHARE = 1 / 50
"""Nor does one that is less than this share of the plain text, about a third of a new base's own size."""
_READ_KEPT = 8


@dataclass(frozen=True)
class Packed:
    """A field of a job, with the contents that the job must hold for it."""

    data: bytes | str
    needs: list[Content | str] = field(default_factory=list)


@dataclass(frozen=True)
class Header:
    """Digests, each empty where it does not apply."""

    railway: str = ""
    demand: str = ""
    undisturbed: str = ""
    base: str = ""
    plan_base: str = ""
    """Of a request: the base for its results."""

    @classmethod
    def of(cls, stored: bytes | None) -> Self:
        return cls(**from_json(stored.partition(b"\n")[0])) if stored else cls()

    @property
    def source(self) -> DaySource:
        return DaySource(self.railway, self.demand)


def pack(store: Store, text: bytes, may_rebase: bool, **contents: Content | str) -> Packed:
    """`contents` are the header's."""
    base = contents.get("base")
    body = _compress(text, _base(store, base) if isinstance(base, str) else b"")
    if may_rebase and len(body) > max(MIN_BASE_BYTES, BASE_SHARE * len(text)):
        contents["base"], body = Content(text), _compress(text, text)
    named = {name: content for name, content in contents.items() if content}
    digests = {name: each if isinstance(each, str) else each.digest for name, each in named.items()}
    return Packed(b"%b\n%b" % (to_json(digests), body), list(named.values()))


def pack_request(
    store: Store,
    request: Request,
    source: DaySource | None = None,
    earlier_request: bytes | None = None,
    plan_in_force: bytes | None = None,
) -> Packed:
    """`source` is the stored day that the request was made from; without one its railway is stored too.

    The other two, as they are stored, are what it is likely to resemble.
    """
    known = source and prepared_day(store, source).railway
    railway: Content | str
    demand: Content | str = ""
    if source and known and known.network is request.network and known.timetable is request.timetable:
        railway = source.railway
    else:
        railway, known = _railway_of(request), None
    if source and known and request.demand is known.demand:
        demand = source.demand
    elif request.demand is not None:
        demand = demand_content(request.demand)
    plan = Header.of(plan_in_force)
    shared = {"in_force"} if request.in_force and plan.undisturbed else set()
    left_out = {"network", "timetable", "demand", *shared}
    text = request.model_dump_json(exclude_unset=True, exclude=left_out).encode()
    if shared:
        text = with_fields(
            text, in_force=undisturbed(store, plan).write_list("trains", request.in_force or ())
        )
    return pack(
        store,
        text,
        may_rebase=True,
        railway=railway,
        demand=demand,
        undisturbed=plan.undisturbed if shared else "",
        base=Header.of(earlier_request).base,
        plan_base=plan.base,
    )


def pack_result(store: Store, result: Result, shared: Undisturbed, base: str, final: bool) -> Packed:
    content = "" if shared is NOTHING_SHARED else shared.content
    return pack(store, shared.write_result(result), may_rebase=final, undisturbed=content, base=base)


def request_json(store: Store, stored: bytes) -> bytes:
    header, text = _unpack(store, stored)
    railway, rest = railway_json(store, header.source), undisturbed(store, header).whole(text)
    return railway if rest == b"{}" else b"%b,%b" % (railway[:-1], rest[1:])


def result_json(store: Store, stored: bytes, changes_only: bool = False) -> bytes:
    header, text = _unpack(store, stored)
    return only_changes(text) if changes_only else undisturbed(store, header).whole(text)


@lru_cache(_READ_KEPT)
def read_request(store: Store, stored: bytes) -> Request:
    """Shared between callers, so it must not be changed."""
    header, text = _unpack(store, stored)
    fields: dict[str, Any] = from_json(text)
    if header.undisturbed:
        fields["in_force"] = undisturbed(store, header).read_list(fields["in_force"])
    return prepared_day(store, header.source).request(fields)


@lru_cache(_READ_KEPT)
def read_result(store: Store, stored: bytes) -> Result:
    """Shared between callers, so it must not be changed."""
    header, text = _unpack(store, stored)
    return undisturbed(store, header).read_result(text)


def vouch_for(store: Store, stored_request: bytes, stored_result: bytes) -> None:
    """Tell the request's day that this result's untouched trains fit it, so that no revision checks them."""
    shared = undisturbed(store, Header.of(stored_result))
    prepared_day(store, Header.of(stored_request).source).undisturbed["stored"] = shared.trains


def undisturbed(store: Store, header: Header) -> Undisturbed:
    if not (digest := header.undisturbed):
        return NOTHING_SHARED
    return WARM.get(digest, lambda: Undisturbed(Content(Contents(store).read(digest))), _weight)


def share(result: Result) -> Undisturbed:
    """An undisturbed result, whose very objects will stand in the plans that this process reads."""
    made = Undisturbed.of(result)
    WARM.get(made.content.digest, lambda: made, _weight)
    return made


def _weight(shared: Undisturbed) -> int:
    return shared.weight


def _railway_of(request: Request) -> Content:
    network, timetable = (
        part.model_dump_json(exclude_unset=True).encode() for part in (request.network, request.timetable)
    )
    return railway_content(network, timetable)


def _unpack(store: Store, stored: bytes) -> tuple[Header, bytes]:
    header = Header.of(stored)
    decompressor = zstandard.ZstdDecompressor(_dictionary(_base(store, header.base)))
    return header, decompressor.decompress(stored.partition(b"\n")[2])


def _compress(text: bytes, base: bytes) -> bytes:
    return zstandard.ZstdCompressor(dict_data=_dictionary(base)).compress(text)


def _dictionary(base: bytes) -> zstandard.ZstdCompressionDict | None:
    return zstandard.ZstdCompressionDict(base, zstandard.DICT_TYPE_RAWCONTENT) if base else None


@lru_cache(_READ_KEPT)
def _base(store: Store, digest: str) -> bytes:
    return Contents(store).read(digest) if digest else b""
