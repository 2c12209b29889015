"""Run the Dockerfile's copy, install, start and health-check steps with no Docker engine.

The steps are read from the Dockerfile itself. Its paths move into a temporary folder, and the service
listens on a free loopback port. The base image and the image's user are not rehearsed.
"""

import json
import os
import secrets
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from service.launch import LISTENING, without_settings

ROOT = Path(__file__).resolve().parents[1]


def read_steps(folder: str) -> dict[str, list[str]]:
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    for path in ("/opt/railmend", "/data", "/tmp/matplotlib"):
        text = text.replace(path, folder + path)
    steps = defaultdict(list)
    for instruction, _, rest in (line.partition(" ") for line in text.splitlines()):
        steps[instruction].append(rest)
    return steps


def install(steps: dict[str, list[str]], source: Path) -> None:
    source.mkdir()
    for *names, target in (step.split() for step in steps["COPY"] if not step.startswith("--from")):
        for name in names:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    subprocess.run(steps["RUN"][0], shell=True, check=True, cwd=source, stdout=subprocess.DEVNULL)
    shutil.rmtree(source)


def start_and_solve(steps: dict[str, list[str]], folder: str) -> None:
    key = secrets.token_hex(24)
    stated = dict(os.path.expandvars(pair).split("=", 1) for step in steps["ENV"] for pair in step.split())
    ours = {"RAILMEND_HOST": "127.0.0.1", "RAILMEND_PORT": "0", "RAILMEND_DISPATCH_KEYS": key}
    environment = without_settings() | stated | ours
    command = json.loads(steps["ENTRYPOINT"][0]) + json.loads(steps["CMD"][0])
    with subprocess.Popen(command, env=environment, cwd=folder, stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout is not None
            url = httpx.URL(service.stdout.readline().removeprefix(LISTENING).strip())
            check = json.loads(steps["HEALTHCHECK"][0].partition("CMD")[2])
            subprocess.run(check, env=environment | {"RAILMEND_PORT": str(url.port)}, check=True)
            headers = {"X-API-Key": key, "Prefer": "wait=120"}
            with httpx.Client(base_url=url, headers=headers, timeout=180, trust_env=False) as http:
                request = (ROOT / "examples/three-stations.json").read_bytes()
                incident = http.post("/v1/incidents", content=request).raise_for_status().json()
                assert incident["result"]["status"] == "optimal", incident
                for page in ("/", "/docs"):
                    http.get(page).raise_for_status()
        finally:
            service.terminate()
    assert service.returncode == 0


def use_as_library(folder: str) -> None:
    """With the installed package alone: the checkout gives only the script and its feed."""
    shutil.copytree(ROOT / "examples", Path(folder, "examples"))
    script = [f"{folder}/opt/railmend/bin/python", "-I", "examples/solve_closure.py"]
    subprocess.run(script, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    assert Path(folder, "plan.svg").read_bytes().startswith(b"<svg")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        dockerfile = read_steps(temporary)
        install(dockerfile, Path(temporary, "src"))
        start_and_solve(dockerfile, temporary)
        use_as_library(temporary)
    print("The Dockerfile's steps install a service that is healthy, solves an incident and stops cleanly.")
