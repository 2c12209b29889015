import base64
import hmac
import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from tests.live import eventually

SECRET = b"s" * 32


@pytest.fixture
def receiver():
    """It redirects its first request, and takes the others."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(204 if server.received else 307)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            server.received.append((self.path, self.headers, body))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received = []
        Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_events_are_signed_and_sent_until_they_are_taken(capfd, start_service, receiver, quick_request):
    service = start_service(
        *("--workers", 1, "--planning-workers", 0),
        RAILMEND_WEBHOOK_URLS=f"http://127.0.0.1:{receiver.server_port}/hook?token=hidden",
        RAILMEND_WEBHOOK_SECRET=f"whsec_{base64.b64encode(SECRET).decode()}",
        RAILMEND_LOG_LEVEL="debug",
    )
    address = service.post(quick_request)
    eventually(lambda: len(receiver.received) == 2)
    service.http.post(f"{address}/accept")
    eventually(lambda: service.metrics()["railmend_webhook_attempts_total", "delivered"] == 2)

    for path, headers, body in receiver.received:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        assert (
            headers["webhook-signature"]
            == f"v1,{base64.b64encode(hmac.digest(SECRET, signed, 'sha256')).decode()}"
        )
        assert (path, json.loads(body)["data"]["location"]) == ("/hook?token=hidden", address)
    types = [json.loads(body)["type"] for *_, body in receiver.received]
    assert types == ["incidents.done", "incidents.done", "incidents.accepted"]
    first, repeat, other = (headers["webhook-id"] for _, headers, _ in receiver.received)
    assert first == repeat != other
    assert service.metrics()[("railmend_webhooks_pending",)] == 0
    assert "hidden" not in capfd.readouterr().err


def test_webhooks_need_a_secret(railmend, receiver):
    run = railmend("serve", "--port", 0, RAILMEND_WEBHOOK_URLS=f"http://127.0.0.1:{receiver.server_port}")
    assert run.returncode == 2
    assert "RAILMEND_WEBHOOK_SECRET" in run.stderr
