"""Prometheus metrics, read from Redis at each scrape."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from redis import RedisError
from starlette.datastructures import State

from engine.following.watch import Watch
from schemas.job import ENDED, JobStatus
from schemas.request import MODEL_NAMES
from schemas.result import RelaxedRule, Status
from schemas.situation import FeedStatus
from service import webhooks
from service.following.records import Records
from service.http import TheStore
from workers import measures, roll
from workers.kind import QUEUES
from workers.kinds import KINDS
from workers.measures import MEASURES, Measure
from workers.room import Cause, room_of
from workers.store import Store

router = APIRouter(tags=["operations"])


# These series start at zero, or Prometheus would miss the first increase of each: the first failure, say.
_FROM_ZERO: dict[Measure, list[Iterable[str]]] = {
    measures.JOBS: [KINDS, ENDED],
    measures.RETRIES: [KINDS],
    measures.WAITING: [["incidents"]],
    measures.SOLVING: [["incidents"]],
    measures.OUTCOMES: [get_args(Status)],
    measures.WINS: [(*MODEL_NAMES, "repair")],
    measures.RELAXATIONS: [get_args(RelaxedRule)],
    measures.WEBHOOKS: [("delivered", "retried", "abandoned")],
}


class _StoreCollector(Collector):
    def __init__(self, store: Store, state: State) -> None:
        self._store, self._state = store, state

    def collect(self) -> Iterator[Metric]:
        try:
            families = list(self._read())
        except RedisError:
            families = []
        yield GaugeMetricFamily("railmend_store_up", "1 if Redis answers", bool(families))
        yield from families

    def _read(self) -> Iterator[Metric]:
        store, state = self._store, self._state
        with suppress(RedisError):  # A full disk takes no writes, and must still be reported.
            state.tally.flush(store)
        unfinished, now = store.unfinished("queue", "status", "created_at"), datetime.now(UTC)

        def ages(name: str, status: JobStatus) -> list[float]:
            accepted = (at for *standing, at in unfinished if standing == [name, status])
            return [(now - datetime.fromisoformat(at)).total_seconds() for at in accepted]

        yield _by_queue("railmend_queue_depth", "Jobs waiting", lambda name: len(ages(name, "queued")))
        yield _by_queue(
            "railmend_queue_age_seconds",
            "Since the oldest waiting job was accepted",
            lambda name: max([0, *ages(name, "queued")]),
        )
        yield _by_queue("railmend_jobs_running", "Jobs running", lambda name: len(ages(name, "running")))
        yield _by_queue("railmend_workers", "Workers alive", lambda name: roll.count(store, name))
        undelivered = webhooks.pending(store, state.settings.webhook_urls)
        yield GaugeMetricFamily("railmend_webhooks_pending", "Webhooks not yet delivered", undelivered)
        yield from _room(store)
        yield from _feeds(store, state.settings.feeds)
        counters = store.counters()
        for measure in MEASURES:
            yield _family(measure, counters)


def _room(store: Store) -> Iterator[Metric]:
    room = room_of(store)
    yield GaugeMetricFamily("railmend_store_memory_bytes", "What Redis uses", room.used)
    yield GaugeMetricFamily("railmend_store_limit_bytes", "What Redis may use", room.limit)
    yield GaugeMetricFamily("railmend_history_bytes", "What ended jobs take", store.history_bytes())
    if room.free_on_disk is not None:
        yield GaugeMetricFamily(
            "railmend_disk_free_bytes", "On the embedded server's disk", room.free_on_disk
        )
    full = GaugeMetricFamily("railmend_store_full", "1 while new work is refused", labels=["cause"])
    for cause in get_args(Cause):
        full.add_metric([cause], bool(room.full and room.full.cause == cause))
    yield full


def _feeds(store: Store, polled: Iterable[str]) -> Iterator[Metric]:
    watches = dict.fromkeys(polled, Watch(problem="It has not been read.")) | Records(store).watches()
    status = GaugeMetricFamily(
        "railmend_feed_status", "1 for a live feed's status", labels=["network", "status"]
    )
    age = GaugeMetricFamily("railmend_feed_age_seconds", "Since a live feed's last news", labels=["network"])
    healths = {network: watch.health(datetime.now(UTC)) for network, watch in watches.items()}
    for network, health in healths.items():
        for name in get_args(FeedStatus):
            status.add_metric([network, name], health.status == name)
        if health.age_seconds is not None:
            age.add_metric([network], health.age_seconds)
    counts = GaugeMetricFamily("railmend_feeds", "Live feeds with this status", labels=["status"])
    for name in get_args(FeedStatus):
        counts.add_metric([name], sum(health.status == name for health in healths.values()))
    yield from (status, age, counts)


def _by_queue(name: str, meaning: str, value: Callable[[str], float]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=["queue"])
    for queue in QUEUES:
        gauge.add_metric([queue], value(queue))
    return gauge


def _family(measure: Measure, counters: dict[str, float]) -> Metric:
    counted = {tuple(labels) for name, labels, _ in map(json.loads, counters) if name == measure.name}
    expected = product(*_FROM_ZERO.get(measure, [[] for _ in measure.labels]))
    seen = sorted(counted.union(expected))
    if not measure.buckets:
        counter = CounterMetricFamily(measure.name, measure.meaning, labels=measure.labels)
        for labels in seen:
            counter.add_metric(labels, counters.get(measure.key(labels, "count"), 0))
        return counter
    histogram = HistogramMetricFamily(measure.name, measure.meaning, labels=measure.labels)
    for labels in seen:
        buckets = [
            (floatToGoString(bound), counters.get(measure.key(labels, str(bound)), 0))  # type: ignore[no-untyped-call]
            for bound in measure.buckets
        ]
        histogram.add_metric(labels, buckets, counters.get(measure.key(labels, "sum"), 0))
    return histogram


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(http: Request, store: TheStore) -> Response:
    """Figures for the whole service, whichever process is asked."""
    collector = _StoreCollector(store, http.app.state)
    return Response(generate_latest(collector), media_type=CONTENT_TYPE_PLAIN_0_0_4)
