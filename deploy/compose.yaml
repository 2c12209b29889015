# docs/operations.md says how to make the secrets that this file asks for.
name: railmend

x-redis-url: &redis-url
  RAILMEND_REDIS_URL: redis://:${REDIS_PASSWORD:?}@redis:6379/0

x-railmend: &railmend
  build: ..
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

x-worker: &worker
  <<: *railmend
  environment:
    <<: *redis-url
    RAILMEND_HEARTBEAT_FILE: /tmp/heartbeat
  healthcheck:
    test: find /tmp/heartbeat -mmin -1 | grep -q .

services:
  api:
    <<: *railmend
    command: [serve, --workers, "0"]
    environment:
      <<: *redis-url
      RAILMEND_DISPATCH_KEYS: ${RAILMEND_DISPATCH_KEYS:?}
      RAILMEND_READ_KEYS: prometheus:${PROMETHEUS_KEY:?},${RAILMEND_READ_KEYS:-}
      RAILMEND_MAX_QUEUED:
      RAILMEND_RETENTION_DAYS:
      RAILMEND_AUDIT_DAYS:
      RAILMEND_WEBHOOK_URLS:
      RAILMEND_WEBHOOK_SECRET:
    ports: ["${BIND_ADDRESS:-127.0.0.1}:8000:8000"]

  live-worker:
    <<: *worker
    command: [worker, --queue, live]
    deploy:
      replicas: 2

  planning-worker:
    <<: *worker
    command: [worker, --queue, planning]
    cpu_shares: 256

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory, 2gb,
              --requirepass, "${REDIS_PASSWORD:?}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    volumes: [redis:/data]
    healthcheck:
      test: redis-cli ping | grep -q PONG
      interval: 2s
      start_period: 60s

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    secrets: [railmend_key]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${BIND_ADDRESS:-127.0.0.1}:3000:3000"]

secrets:
  railmend_key:
    environment: PROMETHEUS_KEY

volumes:
  redis:
  prometheus:
  grafana:
