"""A plan as JSON in which all that is as on the undisturbed day is left out.

The undisturbed day is stored as a list of items: trains, workings and stations' stocks. Where a plan has
some of them in a row, its text has their positions instead, as `[[first, past last], ...]` on a line of
its own. A stock that differs only in its figures at the incident's recovery is `[position, {figures}]`.
JSON has no other line breaks, so the whole text comes back by joining bytes, whatever engine runs by then.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, compress, count, groupby, pairwise
from operator import is_not
from typing import Any, Self

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from schemas.plan import TrainPlan
from schemas.result import Result, StationStock, Working
from workers.contents import Content

_LISTS: dict[str, type[BaseModel]] = {"trains": TrainPlan, "workings": Working, "stations": StationStock}
_OF_THE_INCIDENT = ("at_recovery", "planned_at_recovery")
_PARSED_BYTES_PER_BYTE = 8


class Undisturbed:
    """Its content is a line with the length of each list, and then a line for each item."""

    def __init__(self, content: Content, objects: Sequence[BaseModel] = ()) -> None:
        self.content = content
        lengths, *self._texts = content.data.split(b"\n")
        bounds = pairwise(accumulate(map(from_json(lengths).get, _LISTS), initial=0))
        self._spans = {name: slice(*span) for name, span in zip(_LISTS, bounds, strict=True)}
        if objects:
            self._objects = list(objects)

    @classmethod
    def of(cls, result: Result) -> Self:
        stock = result.rolling_stock
        lists: list[Sequence[BaseModel]] = [result.trains, stock.workings, stock.stations]
        objects = [item for items in lists for item in items]
        lengths = to_json(dict(zip(_LISTS, map(len, lists), strict=True)))
        made = cls(Content(b"\n".join([lengths, *map(_text, objects)])), objects)
        made._by_text, made._by_identity, made._by_levels, made.content.digest, made.content.compressed  # noqa: B018
        return made

    @property
    def weight(self) -> int:
        return len(self.content.data) * _PARSED_BYTES_PER_BYTE

    @cached_property
    def trains(self) -> list[Any]:
        return self._objects[self._spans["trains"]]

    def json(self) -> bytes:
        """As the `trains` and `rolling_stock` of a result."""
        lists = tuple(b",".join(self._texts[span]) for span in self._spans.values())
        return b'{"trains":[%b],"rolling_stock":{"workings":[%b],"stations":[%b]}}' % lists

    def write_result(self, result: Result) -> bytes:
        stock = result.rolling_stock
        return with_fields(
            result.model_dump_json(exclude={"alternatives", "rolling_stock", "trains"}).encode(),
            alternatives=b"[%b]" % b",".join(map(self.write_result, result.alternatives)),
            rolling_stock=with_fields(
                stock.model_dump_json(exclude={"workings", "stations"}).encode(),
                workings=self.write_list("workings", stock.workings),
                stations=self.write_list("stations", stock.stations),
            ),
            trains=self.write_list("trains", result.trains),
        )

    def write_list(self, name: str, items: Sequence[BaseModel]) -> bytes:
        span, entries, done = self._spans[name], list[Any](), 0
        for index in (*_places_unlike(items, self._objects[span]), len(items)):
            entries += [[span.start + done, span.start + index]] if done < index else []
            entries += map(self._range_or_text, items[index : (done := index + 1)])
        pieces: list[Any] = []
        for shared, group in groupby(entries, lambda each: isinstance(each, list)):
            found = list(group)
            pieces += [b"\n%b\n" % to_json(_joined(found))] if shared else found
        return b"[%b]" % b",".join(pieces)

    def whole(self, text: bytes) -> bytes:
        pieces = []
        for index, part in enumerate(text.split(b"\n")):
            if index % 2:
                items = _picked(self._texts, from_json(part), _amended_text)
                separated = [b","] * (2 * len(items) - 1)
                separated[::2] = items
                pieces += separated
            else:
                pieces.append(part)
        return b"".join(pieces)

    def read_result(self, text: bytes) -> Result:
        """Its untouched items are the same objects in every plan."""

        def fill(result: dict[str, Any]) -> dict[str, Any]:
            stock = result["rolling_stock"]
            for holder, name in ((result, "trains"), (stock, "workings"), (stock, "stations")):
                holder[name] = self.read_list(holder[name])
            for alternative in result["alternatives"]:
                fill(alternative)
            return result

        return Result.model_validate(fill(from_json(text)))

    def read_list(self, written: list[Any]) -> list[Any]:
        return [
            item
            for entry in written
            for item in (_picked(self._objects, entry, _amended) if isinstance(entry, list) else (entry,))
        ]

    def _range_or_text(self, item: BaseModel) -> Any:
        position = self._by_identity.get(id(item))
        if position is None and isinstance(item, StationStock) and id(item.levels) in self._by_levels:
            figures, like = (
                {name: getattr(item, name) for name in _OF_THE_INCIDENT},
                self._by_levels[id(item.levels)],
            )
            if vars(self._objects[like]) | figures == vars(item):
                return [like, figures]
        if position is None and (position := self._by_text.get(text := _text(item))) is None:
            return text
        return [position, position + 1]

    @cached_property
    def _by_text(self) -> dict[bytes, int]:
        return {text: position for position, text in enumerate(self._texts)}

    @cached_property
    def _by_identity(self) -> dict[int, int]:
        return {id(item): position for position, item in enumerate(self._objects)}

    @cached_property
    def _by_levels(self) -> dict[int, int]:
        return {
            id(item.levels): at for at, item in enumerate(self._objects) if isinstance(item, StationStock)
        }

    @cached_property
    def _objects(self) -> list[BaseModel]:
        return [
            _LISTS[name].model_validate_json(text)
            for name, span in self._spans.items()
            for text in self._texts[span]
        ]


def _places_unlike(items: Sequence[object], others: Sequence[object]) -> list[int]:
    """Where `items` does not have the very object that `others` has."""
    return [*compress(count(), map(is_not, items, others)), *range(len(others), len(items))]


def only_changes(text: bytes) -> bytes:
    pieces = text.split(b"\n")[::2]
    for index in range(1, len(pieces)):  # Each gap takes one comma with it, if its list has any.
        if pieces[index].startswith(b","):
            pieces[index] = pieces[index][1:]
        else:
            pieces[index - 1] = pieces[index - 1].removesuffix(b",")
    return b"".join(pieces)


def without_trains(text: bytes) -> bytes:
    """A result's figures, reasons and warnings: it and its alternatives list no train, working or stock."""
    result = from_json(text)
    for plan in (result, *result.get("alternatives", ())):
        plan["trains"] = []
        if stock := plan.get("rolling_stock"):
            stock.update(workings=[], stations=[])
    return to_json(result)


def with_fields(opening: bytes, **fields: bytes) -> bytes:
    """A JSON object with further fields, all of them given as JSON."""
    pieces = [opening[:-1]]
    for name, value in fields.items():
        pieces += [b'%b"%b":' % (b"" if pieces[-1] == b"{" else b",", name.encode()), value]
    return b"".join([*pieces, b"}"])


def _text(item: BaseModel) -> bytes:
    return item.__pydantic_serializer__.to_json(item)


def _joined(ranges: list[list[Any]]) -> list[list[Any]]:
    joined = ranges[:1]
    for start, stop in ranges[1:]:
        if joined[-1][1] == start and isinstance(stop, int):
            joined[-1][1] = stop
        else:
            joined.append([start, stop])
    return joined


def _picked(
    items: list[Any], ranges: list[list[Any]], amend: Callable[[Any, dict[str, int]], Any]
) -> list[Any]:
    return [
        item
        for start, stop in ranges
        for item in (items[start:stop] if isinstance(stop, int) else [amend(items[start], stop)])
    ]


def _amended(item: BaseModel, figures: dict[str, int]) -> BaseModel:
    return item.model_copy(update=figures)


def _amended_text(text: bytes, figures: dict[str, int]) -> bytes:
    return to_json(from_json(text) | figures)


NOTHING_SHARED = Undisturbed.of(Result(status="unknown"))
