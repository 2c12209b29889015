"""A running service, from Python."""

import base64
import datetime as dt
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil, inf
from pathlib import Path
from time import monotonic, sleep
from typing import Any, Self
from urllib.parse import quote
from uuid import uuid4

import httpx
from pydantic import BaseModel, Field

from railmend.arguments import Document, File, stated
from railmend.results import Result
from schemas import incident as schema
from schemas.clock import Clock
from schemas.dispatch import Orders
from schemas.job import ENDED
from schemas.problem import Problem
from schemas.request import Request
from schemas.situation import Receipt, Situation
from schemas.stored_network import NetworkSummary
from schemas.timetable import Railway

WAIT_SECONDS = 25
"""Of one call that waits, which is less than proxies allow."""
PAUSE_SECONDS = (0.2, 1, 3, 6)
"""Before each further try of a call that met a restart or a full queue."""
_PASSING = (429, 502, 503, 504)
_CHANGED = {"trains": "changed"}


class ServiceError(Exception):
    """The service refused, or could not be reached. `problem` is its RFC 9457 document, if it gave one."""

    def __init__(self, message: str, problem: Problem | None = None) -> None:
        super().__init__(message)
        self.problem = problem


class Stale(ServiceError):
    """Something was decided since the incident was read, or contradicts it. Nothing has been changed."""


class Incident(schema.Incident):
    """An incident as it was read. Its `result` lists only the trains that change; see `Client.download`."""

    etag: str | None = Field(default=None, exclude=True)
    """What was read. A change is made only if this still stands."""


@dataclass(frozen=True)
class Event:
    """`progress` of the search, a better `plan`, or a new `status`."""

    name: str
    data: dict[str, Any]


class Client:
    """Calls that are safe to repeat, which is all of its own, are tried again for ten seconds."""

    def __init__(self, url: str = "http://127.0.0.1:8000", key: str | None = None, *, timeout: float = 180):
        """`timeout` is the seconds that the service may stay silent in one call."""
        self.http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=timeout,
            # A proxy could not reach this machine's loopback.
            trust_env=httpx.URL(url).host not in ("127.0.0.1", "::1", "localhost"),
        )
        """For the routes that have no method here."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of its connections, as leaving a `with` block does."""
        self.http.close()

    def import_network(self, id: str, source: File, **options: Any) -> NetworkSummary:
        """Store a GTFS zip or folder, or a spreadsheet. `options` are the route's, such as `date`."""
        path = Path(source)
        query = _plain({"id": id, "filename": path.name} | options)
        content = _zipped(path) if path.is_dir() else path.read_bytes()
        answer = self._call("POST", "/v1/networks/import", params=query, content=content)
        return NetworkSummary.model_validate_json(answer.content)

    def store_network(self, id: str, railway: Railway | Document) -> NetworkSummary:
        """Store a railway, with its demand if it has any. An id that is stored gets a new version."""
        fields = {name: value for name, value in stated(railway).items() if name in Railway.model_fields}
        answer = self._call("POST", "/v1/networks", json=_plain(fields | {"id": id}))
        return NetworkSummary.model_validate_json(answer.content)

    def submit(self, request: Request | Document | None = None, /, **fields: Any) -> Incident:
        """Queue an incident: a request, fields such as `network_id` and `blockades`, or both."""
        return self._incident("POST", "/v1/incidents", json=_plain(stated(request or {}) | fields))

    def solve(self, request: Request | Document | None = None, /, **fields: Any) -> Incident:
        """`submit`, and `wait` for the end."""
        return self.wait(self.submit(request, **fields))

    def get(self, incident: Incident | str) -> Incident:
        """The incident as it stands, with its best plan so far."""
        return self._incident("GET", _address(incident))

    def wait(self, incident: Incident | str, timeout: float = inf, *, first_plan: bool = False) -> Incident:
        """The incident once it has ended, or has a plan. After a `TimeoutError` it is still running."""
        deadline, until = monotonic() + timeout, {"until": "plan" if first_plan else "end"}
        while True:
            seconds = ceil(max(0, min(deadline - monotonic(), WAIT_SECONDS)))
            found = self._incident("GET", _address(incident), until, headers={"Prefer": f"wait={seconds}"})
            if found.status == "failed":
                raise ServiceError(f"Incident {found.id} failed: {found.error}")
            if found.status in ENDED or (first_plan and found.result):
                return found
            if monotonic() >= deadline:
                raise TimeoutError(f"Incident {found.id} is still {found.status} after {timeout:g} s.")

    def events(self, incident: Incident | str) -> Iterator[Event]:
        """What happens to the incident, up to its final status."""
        for event in self._stream(f"{_address(incident)}/events"):
            yield event
            if event.name == "status" and event.data["status"] in ENDED:
                return

    def stop(self, incident: Incident | str) -> Incident:
        """End the search, and keep the best plan."""
        return self.wait(self._incident("POST", f"{_address(incident)}/stop"))

    def revise(self, incident: Incident | str, /, *, wait: bool = True, **news: Any) -> Incident:
        """Plan again with `news`, such as `now`, `end` or `pins`, and return the new incident.

        Raises `Stale` if an incident that was read at its end has since been revised or decided on.
        """
        ended = isinstance(incident, Incident) and incident.status in ENDED
        headers = _if_match(incident.etag if isinstance(incident, Incident) and ended else None)
        new = self._incident("POST", f"{_address(incident)}/revisions", json=_plain(news), headers=headers)
        return self.wait(new) if wait else new

    def accept(self, plan: Incident | Situation | str, alternative: int | None = None) -> Incident:
        """Publish an incident's plan, or a situation's proposal, unless it is `Stale`."""
        if isinstance(plan, Situation):
            if plan.proposal is None:
                raise ValueError("The situation has no proposal to accept.")
            return self._decide("POST", plan.proposal.id, plan.etag, alternative)
        return self._decide("POST", plan, None, alternative)

    def withdraw(self, incident: Incident | str) -> Incident:
        """Take an accepted plan out of the feeds, unless it is `Stale`."""
        return self._decide("DELETE", incident)

    def orders(self, incident: Incident | str, station: str | None = None) -> Orders:
        """The orders that carry out the plan, and those that it revokes."""
        query = _plain({"station": station} if station else {})
        answer = self._call("GET", f"{_address(incident)}/orders", params=query)
        return Orders.model_validate_json(answer.content)

    def diagram(self, incident: Incident | str, **options: Any) -> str:
        """The time–distance diagram as SVG. `options` are the route's, such as `start` or `theme`."""
        return self._call("GET", f"{_address(incident)}/diagram.svg", params=_plain(options)).text

    def download(self, incident: Incident | str) -> tuple[Request, Result]:
        """The whole request and the whole result, as `railmend.verify` takes them."""
        found = schema.Incident.model_validate_json(self._call("GET", _address(incident)).content)
        if found.result is None:
            raise ServiceError(f"Incident {found.id} is {found.status}, and has no result.")
        request = Request.model_validate(self._call("GET", f"{_address(incident)}/request").json())
        return request, Result.answering(request, found.result)

    def push(self, network_id: str, message: bytes) -> Receipt:
        """Hand the service a GTFS-Realtime message."""
        answer = self._call("POST", f"{_network(network_id)}/trip-updates", content=message)
        return Receipt.model_validate_json(answer.content)

    def situation(self, network_id: str) -> Situation:
        """The network now, with its open incidents and any proposal."""
        return Situation.model_validate_json(self._call("GET", f"{_network(network_id)}/situation").content)

    def situations(self, network_id: str) -> Iterator[Situation]:
        """The network now, and again at each change, without end."""
        for event in self._stream(f"{_network(network_id)}/events"):
            if event.name == "situation":
                yield Situation.model_validate(event.data)

    def _decide(
        self, method: str, incident: Incident | str, etag: str | None = None, alternative: int | None = None
    ) -> Incident:
        seen = incident if isinstance(incident, Incident) and incident.status in ENDED else self.get(incident)
        query = {} if alternative is None else {"alternative": alternative}
        headers = _if_match(etag or seen.etag)
        answer = self._call(method, f"{_address(seen)}/accept", params=query, headers=headers)
        # The caller knows of its own decision, so that must not make its incident stale.
        for name, value in schema.Standing.model_validate_json(answer.content):
            setattr(seen, name, value)
        seen.etag = answer.headers["ETag"]
        return seen

    def _incident(self, method: str, address: str, query: Document | None = None, **more: Any) -> Incident:
        answer = self._call(method, address, params={**_CHANGED, **(query or {})}, **more)
        incident = Incident.model_validate_json(answer.content)
        incident.etag = answer.headers.get("ETag")
        return incident

    def _stream(self, address: str) -> Iterator[Event]:
        """Each stream starts with the present state, so one that is opened again has missed nothing."""
        while True:
            answer, name = (
                self._call("GET", address, headers={"Accept": "text/event-stream"}, stream=True),
                "",
            )
            try:
                for line in _lines(answer):
                    field, _, value = line.partition(": ")
                    if field == "event":
                        name = value
                    elif field == "data":
                        yield Event(name, json.loads(value))
            except httpx.TransportError:
                pass
            finally:
                answer.close()
            sleep(PAUSE_SECONDS[0])

    def _call(self, method: str, address: str, stream: bool = False, **more: Any) -> httpx.Response:
        request = self.http.build_request(method, address, **more)
        if method == "POST":
            request.headers["Idempotency-Key"] = uuid4().hex
        for pause in (*PAUSE_SECONDS, None):
            try:
                answer = self.http.send(request, stream=stream)
                if answer.is_success:
                    return answer
                error, passing = _refusal(answer), answer.status_code in _PASSING
            except httpx.TransportError as fault:
                where = self.http.base_url.copy_with(userinfo=b"")
                error = ServiceError(f"No answer from {where}: {str(fault) or type(fault).__name__}")
                passing = not isinstance(fault, httpx.ReadTimeout | httpx.UnsupportedProtocol)
            if pause is None or not passing:
                break
            sleep(pause)
        raise error


def _refusal(answer: httpx.Response) -> ServiceError:
    try:
        problem = Problem.model_validate_json(answer.read())
    except ValueError:
        return ServiceError(f"{answer.url.path} answers {answer.status_code} {answer.reason_phrase}.")
    return (Stale if problem.status == httpx.codes.PRECONDITION_FAILED else ServiceError)(
        problem.detail, problem
    )


def _lines(answer: httpx.Response) -> Iterator[str]:
    """Only whole ones, and split only at line feeds: a name may hold one of Unicode's other line breaks."""
    rest = ""
    for text in answer.iter_text():
        *lines, rest = (rest + text).split("\n")
        yield from lines


def _address(incident: Incident | str) -> str:
    return f"/v1/incidents/{quote(incident if isinstance(incident, str) else incident.id, safe='')}"


def _network(id: str) -> str:
    return f"/v1/networks/{quote(id, safe='')}"


def _if_match(etag: str | None) -> dict[str, str]:
    return {"If-Match": etag} if etag else {}


def _plain(value: Any) -> Any:
    """As JSON has it. A `Clock` is a number of seconds, which the service would read as minutes."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, dt.date):
        return value.isoformat()
    return str(value) if isinstance(value, Clock) else value


def _zipped(folder: Path) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(folder.glob("*.[tT][xX][tT]")):
            archive.write(file, file.name)
    return content.getvalue()
