# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: one API process of two is enough
    interval: 1m
    input_series:
      - {series: 'up{job="railmend", instance="a"}', values: 0x20}
      - {series: 'up{job="railmend", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendDown}
      - eval_time: 12m
        alertname: RailmendDown
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No API process can be scraped."}
  - name: a single missed scrape is no outage
    interval: 1m
    input_series:
      - {series: 'railmend_store_up', values: 1 0 1x7 0x10}
    alert_rule_test:
      - {eval_time: 2m, alertname: RailmendStoreDown}
      - eval_time: 12m
        alertname: RailmendStoreDown
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "Redis is not answering, so nothing is accepted."}
  - name: a full store and a full disk are told apart
    interval: 1m
    input_series:
      - {series: 'railmend_store_full{cause="store-full"}', values: 0x4 1x5 0x10}
      - {series: 'railmend_store_full{cause="disk-full"}', values: 0x12 1x8}
    alert_rule_test:
      - {eval_time: 8m, alertname: RailmendDiskFull}
      - eval_time: 8m
        alertname: RailmendStoreFull
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The store's memory is full, so no new work is taken."}
      - {eval_time: 16m, alertname: RailmendStoreFull}
      - eval_time: 16m
        alertname: RailmendDiskFull
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The store's disk is full, so no new work is taken."}
  - name: a store that fills is noticed before it is full
    interval: 1m
    input_series:
      - {series: 'railmend_store_memory_bytes', values: 70x19 80x20}
      - {series: 'railmend_store_limit_bytes', values: 100x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RailmendStoreFilling}
      - eval_time: 38m
        alertname: RailmendStoreFilling
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "The store is over three quarters full."}
  - name: a planning worker does not stand in for a live one
    interval: 1m
    input_series:
      - {series: 'railmend_workers{queue="live"}', values: 2x9 0x10}
      - {series: 'railmend_workers{queue="planning"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendNoLiveWorker}
      - eval_time: 12m
        alertname: RailmendNoLiveWorker
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No worker is serving incidents."}
  - name: only the live queue's age pages
    interval: 1m
    input_series:
      - {series: 'railmend_queue_age_seconds{queue="live"}', values: 5x9 70+60x10}
      - {series: 'railmend_queue_age_seconds{queue="planning"}', values: 900x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendIncidentWaiting}
      - eval_time: 12m
        alertname: RailmendIncidentWaiting
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "An incident has waited over a minute for a worker."}
  - name: the first failure pages
    interval: 1m
    input_series:
      - {series: 'railmend_jobs_total{kind="incidents", status="failed"}', values: 0x9 1x10}
      - {series: 'railmend_jobs_total{kind="fleet", status="failed"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendIncidentFailed}
      - eval_time: 12m
        alertname: RailmendIncidentFailed
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "An incident has failed."}
  - name: old outcomes are forgotten
    interval: 1m
    input_series:
      - {series: 'railmend_outcomes_total{outcome="unknown"}', values: 4x9 5x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendNoPlanInTime}
      - eval_time: 12m
        alertname: RailmendNoPlanInTime
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "An incident ended without a plan or a proof that there is none."}
  - name: one retry seen by three API processes is still one
    interval: 1m
    input_series:
      - {series: 'railmend_retries_total{kind="incidents", instance="a"}', values: 0x4 1x4 2+1x10}
      - {series: 'railmend_retries_total{kind="incidents", instance="b"}', values: 0x4 1x4 2+1x10}
      - {series: 'railmend_retries_total{kind="incidents", instance="c"}', values: 0x4 1x4 2+1x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendWorkersDying}
      - eval_time: 14m
        alertname: RailmendWorkersDying
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "Jobs keep losing their workers. Look for a lack of memory."}
  - name: planning jobs may wait half an hour
    interval: 1m
    input_series:
      - {series: 'railmend_queue_age_seconds{queue="planning"}', values: 1200+60x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendPlanningWaiting}
      - eval_time: 13m
        alertname: RailmendPlanningWaiting
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "A what-if or planning job has waited over half an hour."}
  - name: refused requests and failed probes are not server errors
    interval: 1m
    input_series:
      - {series: 'railmend_http_requests_total{route="/v1/incidents", status="422"}', values: 0+100x30}
      - {series: 'railmend_http_requests_total{route="/readyz", status="503"}', values: 0+100x30}
      - {series: 'railmend_http_requests_total{route="/v1/incidents", status="500"}', values: 0x9 50+50x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendServerErrors}
      - eval_time: 20m
        alertname: RailmendServerErrors
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "Over 5% of API requests fail."}
  - name: a webhook has time for its first retries
    interval: 1m
    input_series:
      - {series: 'railmend_webhooks_pending', values: 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RailmendWebhooksStuck}
      - eval_time: 16m
        alertname: RailmendWebhooksStuck
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "Webhooks have been undelivered for a quarter of an hour."}
  - name: one empty message is no failing feed
    interval: 1m
    input_series:
      - {series: 'railmend_feeds{status="fresh"}', values: 1x20}
      - {series: 'railmend_feeds{status="empty"}', values: 0 1 0x7 1x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: RailmendFeedFailing}
      - eval_time: 14m
        alertname: RailmendFeedFailing
        exp_alerts:
          - exp_labels: {severity: page, status: empty}
            exp_annotations: {summary: "A live feed is empty; railmend_feed_status names its network."}
