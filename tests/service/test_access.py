import re

import pytest

READER, DISPATCHER = "r" * 32, "d" * 32
KEYS = {"RAILMEND_READ_KEYS": f"wall:{READER}", "RAILMEND_DISPATCH_KEYS": f"{'x' * 20}, ana:{DISPATCHER}"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_keys_guard_every_route_name_the_caller_and_stay_out_of_the_log(capfd, start_service, quick_request):
    http = start_service("--workers", 0, RAILMEND_LOG_LEVEL="debug", **KEYS).http
    paths = http.get("/openapi.json").json()["paths"]
    for template in paths.keys() - {"/healthz", "/readyz"}:
        path = re.sub(r"{\w+}", "7", template)
        for method in paths[template]:
            assert http.request(method, path).status_code == 401, path
            assert http.request(method, path, headers=bearer(READER[1:])).status_code == 401, path
            refused = http.request(method, path, headers={"X-API-Key": READER}).status_code in (401, 403)
            assert refused == (method != "get"), path
            assert http.request(method, path, headers=bearer(DISPATCHER)).status_code not in (401, 403), path
    assert http.get("/healthz").status_code == 200

    address = http.post("/v1/incidents", json=quick_request, headers=bearer(DISPATCHER)).headers["Location"]
    http.post(f"{address}/stop", headers=bearer("x" * 20))
    newest = http.get("/v1/audit?limit=1", headers=bearer(READER)).json()
    older = http.get(newest["next"], headers=bearer(READER)).json()
    stopped, posted = (page["items"][0] for page in (newest, older))
    assert (posted["who"], posted["action"], posted["subject"]) == ("ana", "posted", address)
    assert (stopped["who"][:4], stopped["action"], older["next"]) == ("key-", "stopped", None)
    log = capfd.readouterr().err
    assert READER[1:] not in log and DISPATCHER not in log


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {}, 400),
        (
            "POST",
            {"Host": "localhost:9", "Origin": "http://localhost:9", "Sec-Fetch-Site": "same-origin"},
            400,
        ),
        ("GET", {"Host": "[::1]:9"}, 200),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 200),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, 403),
        ("GET", {"Host": "rebound.example"}, 403),
        ("GET", {"Host": "127.0.0.1.example"}, 403),
        ("GET", {"Host": "[oops"}, 403),
        ("POST", {"Origin": "https://other.example"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Host": "localhost:9", "Origin": "http://localhost:10"}, 403),
    ],
)
def test_without_keys_only_plain_clients_and_our_own_page_are_served(service, method, headers, status):
    response = service.http.request(method, "/v1/incidents", headers=headers)
    assert (response.status_code, response.headers["X-Frame-Options"]) == (status, "DENY")


def test_without_keys_the_service_stays_on_loopback(railmend):
    run = railmend("serve", "--host", "0.0.0.0", "--port", 0)
    assert run.returncode == 2
    assert "RAILMEND_DISPATCH_KEYS" in run.stderr


def test_a_weak_key_is_refused_without_being_shown(railmend):
    run = railmend("serve", "--port", 0, RAILMEND_READ_KEYS=f"{READER},ben:tooshort")
    assert run.returncode == 2
    assert "RAILMEND_READ_KEYS: Entry 2 must be name:key" in run.stderr
    assert "tooshort" not in run.stderr and READER not in run.stderr
