"""Prometheus metrics, read from Redis at each scrape."""

import json
from collections.abc import Iterator

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from service.http import TheStore
from service.problems import documented
from workers.jobs import queue
from workers.kind import QUEUES
from workers.measures import MEASURES, Measure
from workers.store import Store

router = APIRouter(tags=["operations"])


class _StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        depth = GaugeMetricFamily("railmend_queue_depth", "Jobs waiting for a worker", labels=["queue"])
        for name in QUEUES:
            depth.add_metric([name], queue(self._store, name).count)
        yield depth
        counters = self._store.counters()
        for measure in MEASURES:
            yield _family(measure, counters)


def _family(measure: Measure, counters: dict[str, float]) -> Metric:
    seen = sorted({tuple(labels) for name, labels, _ in map(json.loads, counters) if name == measure.name})
    if not measure.buckets:
        counter = CounterMetricFamily(measure.name, measure.meaning, labels=measure.labels)
        for labels in seen:
            counter.add_metric(labels, counters[measure.key(labels, "count")])
        return counter
    histogram = HistogramMetricFamily(measure.name, measure.meaning, labels=measure.labels)
    for labels in seen:
        buckets = [
            (floatToGoString(bound), counters.get(measure.key(labels, str(bound)), 0))  # type: ignore[no-untyped-call]
            for bound in measure.buckets
        ]
        histogram.add_metric(labels, buckets, counters[measure.key(labels, "sum")])
    return histogram


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(503))
def metrics(store: TheStore) -> Response:
    """Figures for the whole service, whichever process is asked."""
    return Response(generate_latest(_StoreCollector(store)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
