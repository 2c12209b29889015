"""What the queue and the API need to know about one kind of job."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar, get_args

from pydantic import BaseModel

from workers.attempt import Attempt, headline_of
from workers.packing import Packed
from workers.store import Counts, Fields, Store

QueueName = Literal["live", "planning"]
QUEUES: tuple[QueueName, ...] = get_args(QueueName)
"""In the order in which workers serve them."""

RequestT = TypeVar("RequestT", bound=BaseModel)
ResultT = TypeVar("ResultT", bound=BaseModel)


class Storage:
    """How a kind's requests and results are stored: here, whole."""

    def pack_request(self, store: Store, request: Any) -> Packed:
        return Packed(request.model_dump_json(exclude_unset=True))

    def day_fields(self, request: Any, packed: Packed) -> Fields:
        """`day` and `rules`, for a job that a worker can prepare for."""
        return {}

    def read_request(self, store: Store, stored: bytes, model: type[BaseModel]) -> Any:
        return model.model_validate_json(stored)

    def request_json(self, store: Store, stored: bytes) -> bytes:
        return stored

    def result_fields(self, attempt: Attempt, request: Any, result: Any, final: bool) -> Fields:
        return {"result": result.model_dump_json(), "headline": headline_of(result)}

    def result_json(self, store: Store, stored: bytes, changes_only: bool) -> bytes:
        return stored


@dataclass(frozen=True, kw_only=True)
class JobKind(Generic[RequestT, ResultT]):
    name: str
    """Its routes are under `/v1/<name>`. Stored with each job, so it must never change."""
    noun: str
    """One such job, in messages and in the OpenAPI document."""
    request: type[RequestT]
    result: type[ResultT]
    run: Callable[[RequestT, Attempt], ResultT]
    time_limit: Callable[[RequestT], float]
    """Seconds. A job that overruns this by far is killed."""
    example: dict[str, Any]
    """A request, for the OpenAPI document."""
    queue: QueueName = "planning"
    admit: Callable[[RequestT], None] = lambda request: None
    """Raises a `ValidationError` for a well-formed request that must not be queued."""
    measure: Callable[[ResultT], Counts] = lambda result: {}
    preload: tuple[str, ...] = ()
    """Slow modules that `run` imports. A worker imports them once, before it forks."""
    storage: Storage = field(default_factory=Storage)
