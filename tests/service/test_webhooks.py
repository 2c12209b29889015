import base64
import hmac
import json
import ssl
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from service import webhooks
from tests.live import eventually, program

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


def test_a_private_authority_is_trusted_once_the_system_does(store, receiver, tmp_path, monkeypatch, caplog):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=receiver -addext"
    arguments = [*request.split(), "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *arguments], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    receiver.get_request = lambda: (context.wrap_socket(receiver.socket.accept()[0], server_side=True), None)
    url = f"https://127.0.0.1:{receiver.server_port}/hook"

    def send():
        store.announce("incidents", "7", "accepted", store.redis)
        webhooks.distribute(store, [url])
        webhooks.Sender(store, url, base64.b64encode(SECRET).decode()).send_due()

    send()
    assert (receiver.received, "certificate verify failed" in caplog.text) == ([], True)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    send()
    eventually(lambda: receiver.received)


def test_webhooks_need_a_secret(railmend, receiver):
    run = railmend("serve", "--port", 0, RAILMEND_WEBHOOK_URLS=f"http://127.0.0.1:{receiver.server_port}")
    assert run.returncode == 2
    assert "RAILMEND_WEBHOOK_SECRET" in run.stderr
