"""The routes and commands behind the dispatcher's page."""

import json
import signal
import subprocess
from datetime import datetime
from email.utils import parsedate_to_datetime

import httpx
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from service.launch import RAILMEND
from tests.live import PATIENCE_SECONDS, descendants_of, eventually, is_alive


def test_the_route_and_the_command_draw_the_same_diagram(service, railmend, quick_request, tmp_path):
    address = service.post(quick_request)
    (tmp_path / "incident.json").write_text(json.dumps(service.ended(address)))
    (tmp_path / "request.json").write_text(json.dumps(quick_request))
    served = service.http.get(f"{address}/diagram.svg", params={"to": "Lund", "language": "es"})
    assert served.headers["Content-Type"] == "image/svg+xml"
    assert "Demorado" in served.text

    run = railmend("plot", "request.json", "incident.json", "--to", "Lund", "--language", "es", "-o", "a.svg")
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "a.svg").read_bytes() == served.content

    refused = railmend("plot", "request.json", "incident.json", "--from", "Lunt")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert refused.stderr.startswith("--from: Unknown station 'Lunt'")


def test_orders_and_corridors_are_served_as_data(service, quick_request):
    address = service.post(quick_request)
    service.ended(address)
    orders = service.http.get(f"{address}/orders").json()["orders"]
    assert [(o["time"], o["station"], o["kind"], o["train"], o.get("until")) for o in orders] == [
        ("07:00", "K", "wrong_line", "1", None),
        ("07:08", "L", "hold", "2", "07:10"),
    ]
    at_kelm = service.http.get(f"{address}/orders?station=kelm").json()
    assert (at_kelm["orders"], at_kelm["stations"][0]["orders"]) == (orders[:1], [orders[0]["id"]])
    assert service.http.get(f"{address}/orders?station=Kiel").status_code == 422
    corridors = service.http.get(f"{address}/corridors").json()["corridors"]
    assert corridors == [{"stations": ["K", "L", "M"], "disrupted": True}]
    for query in ("alternative=0", "corridor=2", "end=05:00", "width=5", "theme=pink"):
        problem = service.http.get(f"{address}/diagram.svg?{query}").json()
        assert (problem["status"], problem["errors"][0]["parameter"]) == (422, query.split("=")[0])


def test_a_revision_revokes_the_orders_of_the_accepted_plan(service, quick_request):
    address = service.post(quick_request)
    service.ended(address)
    issued = service.http.get(f"{address}/orders").json()["orders"]
    news = {"now": "06:58", "end": "06:58"}
    revised = service.http.post(f"{address}/revisions", json=news, headers={"Prefer": "wait=90"})
    revoked = service.http.get(f"{revised.headers['Location']}/orders").json()["revoked"]
    assert issued[-1]["kind"] == "hold" and issued[-1]["id"] in [order["id"] for order in revoked]


@pytest.mark.parametrize("feed", ["/v1/feeds/trip-updates", "/v1/feeds/alerts"])
def test_a_feed_is_sent_again_only_once_it_has_changed(service, quick_request, feed):
    def status(**conditions):
        return service.http.get(
            feed, headers={k.replace("_", "-"): v for k, v in conditions.items()}
        ).status_code

    address = service.post(quick_request)
    service.ended(address)
    accepted = service.http.post(f"{address}/accept").json()["accepted_at"]
    whole, head = service.http.get(feed), service.http.head(feed)
    tag, modified = whole.headers["ETag"], whole.headers["Last-Modified"]
    assert (head.status_code, head.content, head.headers["ETag"]) == (200, b"", tag)
    message = FeedMessage.FromString(whole.content)
    assert parsedate_to_datetime(modified).timestamp() == message.header.timestamp
    stamps = {entity.trip_update.timestamp for entity in message.entity if entity.HasField("trip_update")}
    assert "alerts" in feed or int(datetime.fromisoformat(accepted).timestamp()) in stamps
    assert [status(if_none_match=tag), status(if_modified_since=modified)] == [304, 304]
    assert status(if_modified_since="yesterday") == 200
    service.http.delete(f"{address}/accept")
    assert [status(if_none_match=tag), status(if_modified_since=modified)] == [200, 200]


@pytest.mark.parametrize("path", ["/web/missing.js", "/web/scripts", "/web/%2e%2e/app.py"])
def test_only_the_page_s_own_files_are_served(service, path):
    assert service.http.get(path).status_code == 404


def test_the_demo_serves_its_solved_incident_until_interrupted(tmp_path):
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "as a background job", *RAILMEND, "demo", "--serve"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as demo:
        try:
            link = next(line for line in demo.stderr if b"/#/" in line).split()[-1].decode()
            page = httpx.get(link, trust_env=False, timeout=PATIENCE_SECONDS)
            incident = httpx.get(link.replace("/#/", "/v1/"), trust_env=False, timeout=PATIENCE_SECONDS)
            started = descendants_of(demo.pid)
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(PATIENCE_SECONDS) == 0
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert incident.json()["result"]["status"] == "optimal"
    eventually(lambda: not any(map(is_alive, started)))
