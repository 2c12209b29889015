"""Idempotency and the limit of a queue, on a service with no workers, where every job stays queued."""

from concurrent.futures import ThreadPoolExecutor


def test_a_repeated_post_makes_nothing_new_and_a_full_queue_refuses_the_rest(start_service, quick_request):
    service = start_service("--workers", 0, RAILMEND_MAX_QUEUED="3")

    def post(key, route="/v1/incidents", body=quick_request):
        return service.http.post(route, json=body, headers={"Idempotency-Key": key})

    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(post, ["one"] * 8))
    ((status, address),) = {(answer.status_code, answer.headers["Location"]) for answer in answers}
    assert status == 202
    reused = post("one", body=quick_request | {"rules": {"max_delay": 9}})
    assert (reused.status_code, reused.json()["type"]) == (422, "urn:railmend:idempotency-key-reused")

    first, again = (post("one", f"{address}/revisions", {"end": "07:50"}).json() for _ in range(2))
    assert (first["id"], first["number"]) == (again["id"], again["number"])
    railway = {field: quick_request[field] for field in ("network", "timetable")}
    first, again = (post("one", "/v1/networks", railway) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())
    assert post("two", body={}).status_code == 422
    assert post("two").status_code == 202, "a refused request does not use up its key"

    full = post("three")
    assert (full.status_code, full.headers["Retry-After"]) == (429, "2")
    assert post("one").headers["Location"] == address
    assert post("three", "/v1/what-ifs").status_code == 202, "each queue has a limit of its own"
    trail = [entry["action"] for entry in service.http.get("/v1/audit").json()["items"]]
    assert trail == ["posted", "posted", "uploaded", "revised", "posted"]
    service.http.post(f"{address}/stop")
    assert post("three").status_code == 202
