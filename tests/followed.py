"""A small railway to follow, and live messages about it."""

import datetime as dt
import uuid

from google.transit import gtfs_realtime_pb2 as realtime

from schemas.clock import Clock, day_start, read_clock
from service.following.practice import Network
from tests.railways import line, train

QUICK = {"time_limit": 2}
DAY = dt.date(2026, 3, 4)
ZERO = int(day_start(DAY, "Europe/Madrid").timestamp())


def shuttle(single_track=False, dated=True, hours=4):
    """From 07:00, trains leave K (up0, up1...) and N (down0...) every 20 minutes.

    Each section takes 8 minutes and each stop 1, so up0 is at L 07:08–07:09, M 07:17–07:18 and N 07:26.
    Down trains leave N 9 minutes past their slot, so that they pass the up trains at stations.
    """

    def run(name, route, start):
        return train(name, route, *(str(Clock(60 * (start + minutes))) for minutes in (0, 8, 9, 17, 18, 26)))

    trains = [run(f"up{n}", "KLMN", 420 + 20 * n) for n in range(3 * hours)]
    trains += [run(f"down{n}", "NMLK", 429 + 20 * n) for n in range(3 * hours)]
    stations = {name: {"lat": 40 + 0.05 * index, "lon": -3} for index, name in enumerate("KLMN")}
    for end in "KN":
        stations[end] |= {"units": 4}
    sections = {ends: {"tracks": 1} for ends in ("KL", "LM", "MN")} if single_track else {}
    railway = line("KLMN", trains, stations=stations, sections=sections)
    timetable = railway["timetable"] | {"timezone": "Europe/Madrid"} | ({"date": str(DAY)} if dated else {})
    return {"network": railway["network"], "timetable": timetable}


def at(time):
    return int(read_clock(time))


def message(time, zero=ZERO, **trips):
    """Each trip is "cancelled", or gives its times by station: one for both, or arrival and departure."""
    feed = realtime.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.timestamp = zero + at(time)
    for name, calls in trips.items():
        update = feed.entity.add(id=name).trip_update
        update.trip.trip_id = name
        if calls == "cancelled":
            update.trip.schedule_relationship = realtime.TripDescriptor.CANCELED
            continue
        for station, times in calls.items():
            call = update.stop_time_update.add(stop_id=station)
            for event, stated in zip(
                (call.arrival, call.departure), [times] * 2 if isinstance(times, str) else times, strict=True
            ):
                if stated:
                    event.time = zero + at(stated)
    return feed.SerializeToString()


class Followed(Network):
    """The shuttle, stored on a service under an id of its own."""

    def __init__(self, http, name=None, **options):
        super().__init__(http, name or f"shuttle-{uuid.uuid4().hex[:8]}")
        self.call("POST", "/v1/networks", json={"id": self.id, **shuttle(**options)})
        self.call("PUT", f"{self.address}/following", json={"solve": QUICK})

    def hear(self, time, **trips):
        self.push(message(time, **trips))
        return self.settle()

    def post(self, route="/v1/incidents", headers=(), **fields):
        """The ended incident."""
        own = {"network_id": self.id} if route == "/v1/incidents" else {}
        waiting = {"Prefer": "wait=90", **dict(headers)}
        return self.call("POST", route, json={**own, "solve": QUICK, **fields}, headers=waiting)

    def revise(self, incident, **fields):
        return self.post(f"/v1/incidents/{incident['id']}/revisions", **fields)

    def act(self, incident, action, method="POST", **options):
        return self.call(method, f"/v1/incidents/{incident['id']}/{action}", **options)

    def entering(self, plan_id, ends, start, end):
        """The trains that a plan sends into a section during a period."""
        trains = self.call("GET", f"/v1/incidents/{plan_id}")["result"]["trains"]
        return [
            plan["id"]
            for plan in trains
            for leg in plan["legs"]
            if {leg["from"], leg["to"]} == set(ends)
            and not leg["cancelled"]
            and start <= leg["departure"] < end
        ]

    def published(self, feed="trip-updates"):
        parsed = realtime.FeedMessage()
        parsed.ParseFromString(self.http.get(f"/v1/feeds/{feed}", params={"network_id": self.id}).content)
        return parsed

    def remove(self):
        for incident in self.call("GET", "/v1/incidents", params={"limit": 200})["items"]:
            if incident["network_id"] == self.id:
                self.http.post(f"/v1/incidents/{incident['id']}/stop")
        self.http.delete(f"{self.address}/following")
        while self.http.get(f"{self.address}/situation").is_success and (plan := self.situation().plan):
            self.act({"id": plan.id}, "accept", "DELETE")
        self.http.delete(self.address)


def closure(ends, start=None, end=None, **more):
    times = {name: time for name, time in (("start", start), ("end", end)) if time}
    return [{"from": ends[0], "to": ends[1], **times, **more}]
