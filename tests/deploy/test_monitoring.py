import json
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import promql_parser
import yaml

from tests.live import eventually, program
from workers.children import Child
from workers.store import FORMAT, job_key

DEPLOY = Path(__file__).parents[2] / "deploy"
KEY = "k" * 32


def alerts():
    return yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def queries():
    panels = json.loads((DEPLOY / "grafana/dashboards/railmend.json").read_text())["panels"]
    drawn = [target["expr"] for panel in panels for target in panel["targets"]]
    plain = [query.replace("$__rate_interval", "1m").replace("$__range", "1h") for query in drawn]
    return plain + [alert["expr"] for alert in alerts()]


def selectors(query):
    found = []

    def visit(node):
        if isinstance(node, promql_parser.MatrixSelector):
            node = node.vector_selector
        if isinstance(node, promql_parser.VectorSelector):
            found.append(node.prettify())

    promql_parser.walk(promql_parser.parse(query), pre_visit=visit)
    return found


def test_every_alert_passes_a_unit_test_of_its_own():
    tests = DEPLOY / "prometheus/alerts_test.yml"
    run = subprocess.run([program("promtool"), "test", "rules", tests], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    tested = {
        check["alertname"]
        for case in yaml.safe_load(tests.read_text())["tests"]
        for check in case["alert_rule_test"]
    }
    assert tested == {alert["alert"] for alert in alerts()}


def test_prometheus_scrapes_the_service_and_every_query_finds_its_series(
    start_service, store, redis_server, tmp_path
):
    service = start_service("--workers", 0, "--redis-url", redis_server.url, RAILMEND_READ_KEYS=KEY)
    store.redis.hset(job_key("7"), mapping={"format": FORMAT + 1})
    assert service.http.get("/v1/incidents/7", headers={"X-API-Key": KEY}).status_code == 500

    (tmp_path / "key").write_text(KEY)
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "2s"
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["authorization"]["credentials_file"] = str(tmp_path / "key")
    job["static_configs"] = [{"targets": [service.http.base_url.netloc.decode()]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [
        program("prometheus"),
        f"--config.file={tmp_path}/prometheus.yml",
        f"--storage.tsdb.path={tmp_path}/series",
        f"--web.listen-address={address}",
        "--log.level=warn",
    ]
    with Child("prometheus", command), httpx.Client(timeout=60, trust_env=False) as http:

        def ask(query):
            answer = http.get(f"http://{address}/api/v1/query", params={"query": query})
            return answer.raise_for_status().json()["data"]["result"]

        def is_scraped():
            with suppress(httpx.HTTPError):
                return ask("railmend_store_up == 1")

        eventually(is_scraped)
        for query in queries():
            ask(query)
            assert selectors(query), query
            assert [selector for selector in selectors(query) if not ask(selector)] == []


def test_counts_add_up_over_api_processes_and_outlive_them(start_service, redis_server):
    def start():
        return start_service("--workers", 0, "--redis-url", redis_server.url)

    first, second = start(), start()
    for service in (first, first, second):
        service.http.get("/v1/incidents")
    listings = ("railmend_http_requests_total", "GET", "/v1/incidents", "200")
    first.process.terminate()
    first.process.wait()
    assert second.metrics()[listings] == 3
