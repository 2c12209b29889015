"""What is worked out once for a railway's day, and then serves every incident on it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import ConfigDict, SkipValidation, model_validator

from schemas.demand import Demand
from schemas.network import Network
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.timetable import Railway, Timetable, Train

T = TypeVar("T")

MAX_VARIANTS = 4


class PreparedDay:
    """A railway that nobody changes any more. Each part of the engine keeps its own findings here."""

    def __init__(self, railway: Railway) -> None:
        self.railway = railway
        self._parts: dict[Hashable, Any] = {}
        self._variants: set[Hashable] = set()
        self.undisturbed: dict[Hashable, list[TrainPlan]] = {}
        """The trains of each undisturbed plan written so far, by `timing_key`. They need no checking."""

    def make_room_for(self, variant: Hashable) -> None:
        """Each set of rules has parts of its own. Past a few sets all are dropped, to bound memory."""
        if variant not in self._variants and len(self._variants) >= MAX_VARIANTS:
            self._variants, self._parts, self.undisturbed = set(), {}, {}
        self._variants.add(variant)

    def serves(self, request: Request) -> bool:
        return request.network is self.railway.network and request.timetable is self.railway.timetable

    def part(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, made once. The key holds every rule that it depends on."""
        parts = self._parts
        if key not in parts:
            parts[key] = make()
        found: T = parts[key]
        return found

    @cached_property
    def train_by_id(self) -> dict[str, Train]:
        return {train.id: train for train in self.railway.timetable.trains}

    def request(self, incident: Mapping[str, Any]) -> Request:
        """A request on this railway from the incident's own fields. It shares the railway's objects.

        Only the incident is validated, with a `demand` of its own if it brings one.
        """
        railway = self.railway
        shared = {"network": railway.network, "timetable": railway.timetable}
        if "demand" in incident:
            return Request.model_validate({**incident, **shared})
        given = {**incident, **shared, "demand": railway.demand}
        checked = _OnRailway.model_validate(given, context=self)
        fields = {name: getattr(checked, name) for name in Request.model_fields}
        request = Request.model_construct(checked.model_fields_set, **fields)
        vars(request)["train_by_id"] = self.train_by_id
        return request


class _OnRailway(Request):
    """A request whose railway has been validated before."""

    model_config = ConfigDict(title="Request")

    network: SkipValidation[Network]
    timetable: SkipValidation[Timetable]
    demand: SkipValidation[Demand | None] = None

    def model_post_init(self, prepared: PreparedDay) -> None:
        vars(self)["train_by_id"] = prepared.train_by_id
        vars(self)["_undisturbed"] = list(prepared.undisturbed.values())

    def _plans_known_to_fit(self) -> Iterable[list[TrainPlan]]:
        known: list[list[TrainPlan]] = vars(self)["_undisturbed"]
        return known

    @model_validator(mode="after")
    def _fit(self) -> Self:
        return self
