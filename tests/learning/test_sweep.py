import json
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.sweeps.file import load_jobs
from tests.isolation import run_isolated, skip_outside_ci
from tests.support import ROOT, scenario

SWEEP = """\
version: 1
steps: 4000
grid:
  scenario: [first_order, street.json]
  algo: [ppo]
  shield: [{method: certified, correction_penalty: 0.2}]
  seed: [1]
evaluate: {shields: [none, certified], episodes: 2}
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory, tracks):
    """A sweep that ran on local processes, one of which was killed."""
    from ccg_safe_gym.cli.main import app

    folder = tmp_path_factory.mktemp("sweep")
    shutil.copy(tracks, folder / "people.txt")
    street = csg.load_scenario("crowd", name="street", max_steps=60).to_dict()
    street["crowd"] |= {"tracks": "people.txt", "fps": 25}
    (folder / "street.json").write_text(json.dumps(street))
    (folder / "sweep.yaml").write_text(SWEEP)
    killed = []

    def kill_one():
        deadline = time.monotonic() + 60
        while not (children := multiprocessing.active_children()) and time.monotonic() < deadline:
            time.sleep(0.05)
        os.kill(children[0].pid, signal.SIGKILL)
        killed.append(children[0].pid)

    threading.Thread(target=kill_one).start()
    assert not app(
        ["sweep", str(folder / "sweep.yaml"), "--out", str(folder / "local")], standalone_mode=False
    )
    assert killed
    return folder


@pytest.mark.slow
def test_a_sweep_merges_its_jobs_and_skips_them_next_time(local, cli):
    results = json.loads((local / "local/results.json").read_text())["results"]
    assert [(row["scenario"], row["shield"]) for row in results] == [
        (s, k) for s in ("first_order", "street") for k in ("none", "certified")
    ]
    assert "Training on street" in (local / "local/report.html").read_text()
    status, output, errors = cli("sweep", local / "sweep.yaml", "--out", local / "local", "--json")
    assert status == 0 and "Skipping 2" in errors and json.loads(output)["results"] == results
    job = local / "local/jobs" / results[3]["job"]
    output = cli(
        "evaluate", "--policy", job, "--shield", "certified", "--episodes", 2, "--json", "--no-report"
    )[1]
    assert json.loads(output)["results"][0]["mean_return"] == results[3]["mean_return"]


@pytest.mark.slow
def test_a_failed_job_loses_no_other(cli, tmp_path):
    dense = scenario({"count": 300, "body": {"ball": 0.5}, "start": {"box": [2, 2]}})
    (tmp_path / "street.json").write_text(json.dumps(dense))
    (tmp_path / "sweep.yaml").write_text(SWEEP.replace("[ppo]", "[goal]"))
    status, output, errors = cli("sweep", "sweep.yaml", "--json")
    assert status == 1 and "too dense" in errors and len(json.loads(output)["results"]) == 2
    assert "Failed jobs" in (tmp_path / "runs/sweep-sweep/report.html").read_text()


@pytest.mark.slow
def test_hits_at_rest_are_counted_under_every_shield(cli, tmp_path):
    patient = csg.load_scenario("first_order", agent={"rest_speed": 1.0})  # So that some hits count.
    (tmp_path / "patient.json").write_text(json.dumps(patient.to_dict()))
    grid = {"scenario": ["patient.json"], "algo": ["ppo"], "shield": ["none", "certified"], "seed": [0]}
    sweep = {"version": 1, "steps": 2000, "grid": grid, "evaluate": {"shields": ["none"], "episodes": 1}}
    (tmp_path / "sweep.yaml").write_text(json.dumps(sweep))
    rows = json.loads(cli("sweep", "sweep.yaml", "--json")[1])["results"]
    unshielded, shielded = ((row["training_collisions"], row["training_hits_at_rest"]) for row in rows)
    assert unshielded[0] > unshielded[1] > 0 and shielded == (0, 0)


@pytest.mark.slow
def test_a_changed_setting_is_another_job(local, tmp_path):
    (local / "changed.yaml").write_text(SWEEP.replace("0.2", "0.3"))
    names = [{job.name for job in load_jobs(local / name)} for name in ("sweep.yaml", "changed.yaml")]
    assert len(names[0] | names[1]) == 4


@pytest.mark.parametrize("path", sorted((ROOT / "configs/sweeps").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_shipped_sweeps_load_by_name(path):
    assert load_jobs(path.stem) == load_jobs(path)


@pytest.mark.skipif(not find_spec("ray"), reason="needs the cluster extra")
@pytest.mark.parametrize(("scheme", "hint"), [("", "only on a node"), ("ray://", "ray[client]")])
def test_a_wrong_ray_address_is_refused_at_once(cli, scheme, hint):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        status, _, errors = cli("sweep", "smoke", "--ray", f"{scheme}127.0.0.1:{closed.getsockname()[1]}")
    assert status == 2 and "cannot reach a Ray cluster" in errors and hint in " ".join(errors.split())


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["", "ray://"])
def test_ray_gives_the_same_results_after_a_worker_is_killed(local, scheme, tmp_path):
    if not find_spec("ray"):
        skip_outside_ci("needs the cluster extra")
    script = [
        sys.executable,
        Path(__file__).with_name("ray_sweep.py"),
        local / "sweep.yaml",
        tmp_path / "ray",
    ]
    script += ["client"] * bool(scheme)
    result = run_isolated(script)
    assert result.returncode == 0, result.stderr
    assert f"killed a worker of {scheme}127.0.0.1" in result.stdout
    assert (tmp_path / "ray/results.json").read_text() == (local / "local/results.json").read_text()
