"""A simulated railway and its staff, who speak to a running service as real ones would: over HTTP.

day = Practice(httpx.Client(base_url=url), "caltrain", start=7 * 3600)
day.step(60)
day.accept(day.settle())
"""

import datetime as dt
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any

import httpx

from engine.feeds.errors import FeedError
from engine.feeds.messages import message_time, read_message
from engine.following.mishaps import Mishap
from engine.following.simulated_feed import SimulatedFeed
from engine.following.simulator import Simulator
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import Clock
from schemas.disruption import Breakdown
from schemas.result import Result
from schemas.situation import Receipt, Situation
from schemas.timetable import Railway

CALLS_IN_SECONDS = 480
"""How long the driver of a broken-down train tries to mend it before reporting it."""
CLOSED_AFTER_SECONDS = 1200
"""Staff close their incidents this long after the reopening."""
_LOOK_SECONDS = 0.05


class Refused(Exception):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Network:
    """One stored network of a running service."""

    def __init__(self, http: httpx.Client, network_id: str) -> None:
        self.http, self.id, self.address = http, network_id, f"/v1/networks/{network_id}"

    def call(self, method: str, address: str, **options: Any) -> Any:
        response = self.http.request(method, address, **options)
        if response.is_error:
            problem = "problem+json" in response.headers.get("content-type", "")
            detail = response.json()["detail"] if problem else f"The service answers {response.status_code}."
            raise Refused(detail, response.status_code)
        return response.json() if response.content else None

    def situation(self, trains: bool = True) -> Situation:
        return Situation.model_validate(
            self.call("GET", f"{self.address}/situation", params={"trains": trains})
        )

    def push(self, message: bytes) -> Receipt:
        return Receipt.model_validate(self.call("POST", f"{self.address}/trip-updates", content=message))

    def settle(self) -> Situation:
        """Wait until no plan is being made."""
        while (situation := self.situation(trains=False)).planning:
            sleep(_LOOK_SECONDS)
        return situation

    def accept(self, situation: Situation) -> bool:
        """Accept its proposal. False if it has none, or if that has gone stale."""
        if situation.proposal is None:
            return False
        address = f"/v1/incidents/{situation.proposal.id}/accept"
        try:
            self.call("POST", address, headers={"If-Match": situation.etag})
        except Refused as refusal:
            if refusal.status != httpx.codes.PRECONDITION_FAILED:
                raise
            return False
        return True

    def take_over(self, restart: bool) -> None:
        """Put the network on its feed's own clock. One that is live already may be a real railway."""
        situation = self.situation(trains=False)
        if situation.feed.polled:
            raise Refused(f"Network {self.id!r} polls a real feed. Upload it again under another id.")
        if situation.live and not restart:
            raise Refused(f"Network {self.id!r} is live already. --restart forgets its day, plans and all.")
        settings = self.call("GET", f"{self.address}/following")
        rules = {"objective": "passengers"} | settings["rules"]
        if situation.live:
            self.call("DELETE", f"{self.address}/following")
        self.call("PUT", f"{self.address}/following", json=settings | {"clock": "feed", "rules": rules})


class Practice(Network):
    def __init__(
        self,
        http: httpx.Client,
        network_id: str,
        start: int,
        date: dt.date | None = None,
        seed: int = 1,
        longest_delay: int = 170,
        restart: bool = False,
    ) -> None:
        """Times are seconds. The day runs undisturbed, but for everyday delays, up to `start`."""
        super().__init__(http, network_id)
        stored = self.call("GET", self.address, params={"date": str(date)} if date else {})
        if not stored["timezone"]:
            raise Refused(f"Network {network_id!r} has no time zone, which a live feed needs.")
        if not stored["date"]:
            stored = self.call("GET", self.address, params={"date": str(dt.date.today())})
        self.take_over(restart)
        self.prepared = PreparedDay(Railway.model_validate({n: stored.get(n) for n in Railway.model_fields}))
        request = self.prepared.request({"rules": self.call("GET", f"{self.address}/following")["rules"]})
        self.simulator = Simulator(
            request, undisturbed_result(self.prepared, request.rules).trains, seed, longest_delay
        )
        self.simulator.advance(start)
        self.plan: Result | None = None
        """The one that the trains obey."""
        self.say: Callable[[str], None] = lambda text: None
        self.feed, self.chance = SimulatedFeed(self.simulator), random.Random(seed)
        self._obeyed: tuple[str, int | None] | None = None
        self._agenda: list[tuple[int, Callable[[], None]]] = []
        self._own: set[str] = set()
        self.push(self.feed.message().SerializeToString())

    @property
    def now(self) -> Clock:
        return Clock(self.simulator.now)

    def expect(self, mishaps: Sequence[Mishap]) -> None:
        """Each will happen at its time. Staff report it, and reopen the line when it is really over."""
        self._agenda += [(mishap.start, partial(self._begin, mishap)) for mishap in mishaps]

    def step(self, seconds: int = 30) -> Receipt:
        """Trains take the accepted plan, run for so long, and send one message. Then staff report."""
        self._obey(self.situation(trains=False))
        self.simulator.advance(self.now + seconds)
        receipt = self.push(self.feed.message().SerializeToString())
        while due := [item for item in self._agenda if item[0] <= self.now]:
            self._agenda.remove(first := min(due, key=lambda item: item[0]))
            first[1]()
        return receipt

    def _obey(self, situation: Situation) -> None:
        plan = situation.plan
        if plan and (plan.id, plan.alternative) != self._obeyed:
            result = Result.model_validate(self.call("GET", f"/v1/incidents/{plan.id}")["result"])
            self.plan = result if plan.alternative is None else result.alternatives[plan.alternative]
            self._obeyed = plan.id, plan.alternative
            self.simulator.obey(self.plan.trains)
        others = [incident for incident in situation.incidents if incident.id not in self._own]
        self.simulator.respect(
            [blockade for incident in others for blockade in incident.blockades],
            [breakdown for incident in others for breakdown in incident.breakdowns],
        )

    def _begin(self, mishap: Mishap) -> None:
        if mishap.end <= self.now:
            return
        if mishap.ends:
            place = {"from": mishap.ends[0], "to": mishap.ends[1], "tracks": mishap.tracks}
            real = place | {"start": self.now, "end": Clock(mishap.end)}
            self.simulator.close(self.prepared.request({"blockades": [real]}).blockades[0])
            told_end = mishap.told_end or 0
            told = {"end": str(Clock(told_end))} if told_end > self.now else {}
            self._report(mishap, {"blockades": [place | told]})
            return
        train = mishap.train or self.simulator.some_train(self.chance)
        if train and (breakdown := self.simulator.break_down(train, mishap.end)):
            self.say(f"Train {self.prepared.train_by_id[train].name or train} stops with a fault.")
            self._agenda.append((self.now + CALLS_IN_SECONDS, partial(self._call_in, mishap, breakdown)))

    def _call_in(self, mishap: Mishap, breakdown: Breakdown) -> None:
        known = (each for incident in self.situation(trains=False).incidents for each in incident.breakdowns)
        if mishap.end > self.now and all(each.train != breakdown.train for each in known):
            told = breakdown.model_dump(mode="json", exclude={"until"}, exclude_none=True)
            self._report(mishap, {"state": {"breakdowns": [told]}})

    def _report(self, mishap: Mishap, fields: dict[str, Any]) -> None:
        incident = self.call(
            "POST", "/v1/incidents", json={"network_id": self.id, "cause": mishap.cause, **fields}
        )
        self._own.add(incident["id"])
        self.say(f"Staff report: {incident['title']}.")
        for time, action in ((mishap.end, "reopen"), (mishap.end + CLOSED_AFTER_SECONDS, "close")):
            self._agenda.append((time, partial(self._act, action, incident["id"])))

    def _act(self, action: str, incident: str) -> None:
        with suppress(Refused):  # A dispatcher may have deleted it.
            self.say(f"Staff {action}: {self.call('POST', f'/v1/incidents/{incident}/{action}')['title']}.")


def captures(folder: Path, skipped: Callable[[str], None]) -> Iterator[tuple[dt.datetime, bytes]]:
    """The messages in a folder, by their timestamps and then by name. Only their times are kept in memory."""
    found = []
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        try:
            made = message_time(read_message(path.read_bytes()))
        except FeedError as error:
            skipped(f"{path.name} is left out. {error}")
            continue
        if made is None:
            skipped(f"{path.name} is left out. It has no timestamp.")
        else:
            found.append((made, path))
    return ((made, path.read_bytes()) for made, path in sorted(found))
