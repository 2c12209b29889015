import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from service import __version__
from service.launch import RAILMEND


@pytest.fixture
def write(tmp_path):
    def write(name, document):
        (tmp_path / name).write_text(json.dumps(document))
        return tmp_path / name

    return write


def test_version_loads_nothing_slow(railmend):
    run = railmend("--version", PYTHONPROFILEIMPORTTIME="1")
    assert run.stdout == f"railmend {__version__}\n"
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint({"pyscipopt", "fastapi", "redis", "pydantic", "matplotlib"})


def test_verify_accepts_what_solve_prints_until_it_is_altered(railmend, write, quick_request):
    request = write("request.json", quick_request)
    solved = railmend("solve", request, "--json", "--models", "orig,tif", "--scope", "full")
    result = json.loads(solved.stdout)
    assert (solved.returncode, result["objective"]) == (0, 4)
    assert [model["name"] for model in result["models"]] == ["orig", "tif"]
    assert railmend("verify", request, write("incident.json", {"result": result})).returncode == 0

    result["trains"][0]["legs"][0]["track"] = 1
    checked = railmend("verify", request, write("result.json", result), "--json")
    assert checked.returncode == 1
    assert "1" in json.loads(checked.stdout)["violations"][0]["trains"]


def test_the_summary_keeps_names_as_text(railmend, quick_request):
    quick_request["network"]["stations"][1]["name"] = "[red]Lund\x1b[2J"
    run = railmend("solve", "-", stdin=json.dumps(quick_request))
    assert run.stdout.startswith("Optimal plan, verified: cost 4.")
    assert r"waits at [red]Lund\x1b[2J" in run.stdout
    assert "\x1b" not in run.stdout + run.stderr


@pytest.mark.parametrize(
    ("relax", "code", "heading"), [(True, 0, "RULES RELAXED"), (False, 1, "Why there is")]
)
def test_the_summary_opens_with_the_rules_that_cannot_be_kept(railmend, quick_request, relax, code, heading):
    quick_request["blockades"] = [{"from": "K", "to": "L", "start": "07:05", "end": "07:30"}]
    quick_request["rules"] = {"relax": relax}
    run = railmend("solve", "-", stdin=json.dumps(quick_request))
    assert run.returncode == code
    assert run.stdout.splitlines()[2].startswith(heading)


def test_ctrl_c_keeps_the_best_plan(write, endless_request):
    command = [*RAILMEND, "solve", write("request.json", endless_request), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("best plan" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert json.load(process.stdout)["status"] == "feasible"
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (["absent.json"], "", "absent.json: No such file or directory."),
        (["-"], "{,", "-: Line 1, column 2: This is not valid JSON"),
        (["-"], '{"netwrk": 1}', "-: /netwrk: Unknown field 'netwrk'. Did you mean 'network'?"),
        (["-", "--time-limit", "0"], "", "--time-limit: Expected more than 0, not 0.0."),
        (["-", "--models", "tiff"], "", "--models: Expected 'compact', 'orig' or 'tif', not 'tiff'."),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(railmend, arguments, stdin, message):
    run = railmend("solve", *arguments, "--json", stdin=stdin)
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.startswith(message)


def test_the_demo_runs_from_a_wheel_outside_the_checkout(pytestconfig, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(pytestconfig.rootpath, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        source,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    packages = {path.parent.name for path in site.glob("*/__init__.py")}
    assert packages == {"engine", "railmend", "schemas", "service", "workers"}

    environment = os.environ | {"PYTHONPATH": str(site), "REDIS_URL": "never to be used by the demo"}
    run = subprocess.run(
        [site / "bin" / "railmend", "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "reconstruction" in run.stderr
    assert run.stdout.startswith("Optimal plan, verified")
    assert "For trains  For passengers" in run.stdout
