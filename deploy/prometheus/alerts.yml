# Every API process reports the whole service, so queries take the max over instances, never the sum.
groups:
  - name: railmend
    rules:
      - alert: RailmendDown
        expr: absent(up{job="railmend"} == 1)
        for: 1m
        labels: {severity: page}
        annotations: {summary: No API process can be scraped.}
      - alert: RailmendStoreDown
        expr: max(railmend_store_up) == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Redis is not answering, so nothing is accepted."}
      - alert: RailmendStoreFull
        expr: max(railmend_store_full{cause="store-full"}) == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The store's memory is full, so no new work is taken."}
      - alert: RailmendDiskFull
        expr: max(railmend_store_full{cause="disk-full"}) == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The store's disk is full, so no new work is taken."}
      - alert: RailmendStoreFilling
        expr: max(railmend_store_memory_bytes / railmend_store_limit_bytes) > 0.75
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: The store is over three quarters full.}
      - alert: RailmendNoLiveWorker
        expr: max(railmend_workers{queue="live"}) == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: No worker is serving incidents.}
      - alert: RailmendIncidentWaiting
        expr: max(railmend_queue_age_seconds{queue="live"}) > 60
        for: 1m
        labels: {severity: page}
        annotations: {summary: An incident has waited over a minute for a worker.}
      - alert: RailmendIncidentFailed
        expr: max(increase(railmend_jobs_total{kind="incidents", status="failed"}[10m])) > 0
        labels: {severity: page}
        annotations: {summary: An incident has failed.}
      - alert: RailmendNoPlanInTime
        expr: max(increase(railmend_outcomes_total{outcome="unknown"}[10m])) > 0
        labels: {severity: ticket}
        annotations: {summary: An incident ended without a plan or a proof that there is none.}
      - alert: RailmendWorkersDying
        expr: sum(max by (kind) (increase(railmend_retries_total[10m]))) > 2
        labels: {severity: ticket}
        annotations: {summary: Jobs keep losing their workers. Look for a lack of memory.}
      - alert: RailmendPlanningWaiting
        expr: max(railmend_queue_age_seconds{queue="planning"}) > 1800
        for: 1m
        labels: {severity: ticket}
        annotations: {summary: A what-if or planning job has waited over half an hour.}
      - alert: RailmendServerErrors
        expr: >-
          sum(max without (instance) (rate(railmend_http_requests_total{status=~"5..", route=~"/v1/.*"}[5m])))
          / sum(max without (instance) (rate(railmend_http_requests_total{route=~"/v1/.*"}[5m]))) > 0.05
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: Over 5% of API requests fail.}
      - alert: RailmendWebhooksStuck
        expr: max(railmend_webhooks_pending) > 0
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: Webhooks have been undelivered for a quarter of an hour.}
      - alert: RailmendFeedFailing
        expr: max by (status) (railmend_feeds{status=~"stale|empty|unmatched"}) > 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "A live feed is {{ $labels.status }}; railmend_feed_status names its network."}
