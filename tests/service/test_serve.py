import json
import os
import signal
import socket

from tests.live import descendants_of, eventually, is_alive


def test_a_stop_leaves_no_process_and_a_restart_resumes_the_work(
    start_service, quick_request, endless_request
):
    first = start_service("--workers", 1)
    finished = first.ended(first.post(quick_request))
    address = first.post(endless_request)
    first.once_it_has("result", address)
    processes = descendants_of(first.process.pid)
    first.process.send_signal(signal.SIGINT)
    assert first.process.wait() == 0
    assert not any(map(is_alive, processes))

    second = start_service("--workers", 1)
    assert second.http.get(f"/v1/incidents/{finished['id']}").json() == finished
    assert second.http.get(address).json()["result"]["objective"] is not None
    eventually(lambda: second.http.get(address).json()["status"] == "running")
    second.http.post(f"{address}/stop")
    stopped = second.ended(address)
    assert (stopped["status"], stopped["result"]["status"]) == ("stopped", "feasible")
    second.process.terminate()
    assert second.process.wait() == 0


def test_a_killed_store_comes_back_with_what_was_accepted(start_service, quick_request):
    service = start_service("--workers", 0)
    address = service.post(quick_request)
    server = service.embedded_server()
    os.kill(server, signal.SIGKILL)
    eventually(lambda: not is_alive(server) and service.http.get("/readyz?workers=false").is_success)
    assert service.http.get(address).json()["status"] == "queued"


def test_with_a_redis_url_the_service_uses_that_server_and_its_workers(
    redis_server, start_service, add_worker, quick_request, tmp_path
):
    service = start_service("--workers", 0, REDIS_URL=redis_server.url)
    assert service.http.get("/readyz").json()["type"] == "urn:railmend:no-worker"
    worker = add_worker()
    assert service.ended(service.post(quick_request))["status"] == "done"
    assert not (tmp_path / "data").exists()

    assert service.http.get("/readyz").json()["workers"] == {"live": 1, "planning": 1}
    for child, cause in ((worker, "no-worker"), (redis_server.child, "store-unavailable")):
        child.ask_to_stop()
        child.process.wait()
        assert service.http.get("/readyz").json()["type"] == f"urn:railmend:{cause}"
    response = service.http.post("/v1/incidents", json=quick_request)
    assert (response.status_code, response.headers["Retry-After"]) == (503, "2")
    assert service.metrics() == {("railmend_store_up",): 0}
    assert service.http.get("/healthz").status_code == 200


def test_an_incident_does_not_wait_for_a_long_planning_job(service, quick_request, endless_request):
    long_ones = [service.post(endless_request, "/v1/what-ifs") for _ in range(2)]
    service.once_it_has("started_at", long_ones[0])
    assert service.ended(service.post(quick_request))["status"] == "done"
    assert [service.http.get(address).json()["status"] for address in long_ones] == ["running", "queued"]
    figures = service.metrics()
    assert figures["railmend_jobs_running", "planning"] == figures["railmend_queue_depth", "planning"] == 1
    assert (
        figures["railmend_queue_age_seconds", "planning"] > figures["railmend_queue_age_seconds", "live"] == 0
    )
    for address in reversed(long_ones):
        service.http.post(f"{address}/stop")


def test_logs_are_json_and_name_the_incident(capfd, start_service, quick_request):
    service = start_service("--workers", 1, "--planning-workers", 0, RAILMEND_LOG_LEVEL="INFO")
    incident = service.ended(service.post(quick_request))
    service.http.get("/v1/incidents/%0Aforged")
    service.process.terminate()
    service.process.wait()
    records = [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    about_it = {record["logger"] for record in records if record.get("job_id") == incident["id"]}
    assert about_it == {"service.traffic", "workers.jobs"}


def test_a_taken_port_is_named(railmend):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = railmend("serve", "--port", port)
    assert run.returncode == 2
    assert f"Port {port} is taken" in run.stderr


def test_a_data_folder_in_use_is_named(railmend, redis_server):
    run = railmend("serve", "--port", 0, "--data-dir", "redis")
    assert run.returncode == 2
    assert "Another Railmend is using" in run.stderr


def test_a_flag_overrules_our_variable_which_overrules_the_common_one(railmend, tmp_path):
    absent = f"unix://{tmp_path}/absent.sock"
    by_variable = railmend("worker", RAILMEND_REDIS_URL="nonsense", REDIS_URL=absent)
    by_flag = railmend("worker", "--redis-url", absent, RAILMEND_REDIS_URL="nonsense")
    assert by_variable.returncode == by_flag.returncode == 2
    assert "RAILMEND_REDIS_URL: Expected a URL" in by_variable.stderr
    assert "Cannot reach Redis" in by_flag.stderr


def test_a_worker_needs_a_redis_url(railmend):
    run = railmend("worker")
    assert run.returncode == 2
    assert "give --redis-url" in run.stderr
