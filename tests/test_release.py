"""What every release promises: the public names, and that stored files keep opening."""

import inspect
import json
import os
import shutil
import subprocess
import sys

import gymnasium as gym
import pytest
import typer

import ccg_safe_gym as csg
from ccg_safe_gym import sb3
from ccg_safe_gym.cli.main import app
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.learning.recipes import load_recipe
from ccg_safe_gym.learning.sweeps.file import load_jobs
from tests.support import PLAIN, ROOT, SHIELDED, play

FIXTURES = ROOT / "tests/fixtures/v1"

PARAMETERS = {
    "CCG": "G c A b blocks",
    "CCG.point": "center",
    "CCG.ball": "radius center dimension",
    "CCG.lp_ball": "p radius center dimension",
    "CCG.ellipsoid": "shape center",
    "CCG.box": "half_widths center",
    "CCG.zonotope": "generators center",
    "CCG.polytope": "vertices center",
    "CCG.intersect": "self other R",
    "CCG.support": "self direction",
    "CCG.contains": "self point",
    "CCG.is_empty": "self",
    "Certificate.to_dict": "self",
    "Filter.reset": "self",
    "Filter.filter": "self state action measurements scan",
    "FirstOrderDynamics.drift": "self position",
    "FirstOrderDynamics.gain": "self position",
    "FirstOrderDynamics.deviation_bound": "self state input_limit dt",
    "FirstOrderDynamics.sensitivity_bound": "self state input_limit duration",
    "SecondOrderDynamics.velocity_drift": "self position velocity",
    "SecondOrderDynamics.velocity_gain": "self position velocity",
    "Generator.value": "self x",
    "Generator.gradient": "self x",
    "Generator.hessian": "self x",
    "SafetyShield": "env method scenario sense action_scale action_map layout settings",
    "SafetyShield.preview": "self actions",
    "Scenario.to_dict": "self",
    "Scenario.entry_of": "self obstacle_id",
    "Shield": "scenario method settings",
    "Shield.reset": "self walls obstacles",
    "Shield.filter": "self state action measurements scan",
    "Shield.preview": "self state actions measurements scan",
    "Shield.estimate": "self obstacle_id",
    "Shield.add_obstacle": "self spec id",
    "Shield.remove_obstacle": "self obstacle_id",
    "ShieldResult": "action intervened barrier guarantee certificate infeasible solver_failed empty_estimate "
    "model_mismatch stops_in_time",
    "Verifier.reset": "self",
    "Verifier.check": "self certificate",
    "Stamped": "value time",
    "Scan": "ranges time angle_min angle_increment time_increment range_min range_max lidar",
    "ViolationLog": "env path interventions",
    "ccg_barrier": "Z p gamma rate",
    "evaluate": "scenario policy shields episodes seed wrapper out stochastic",
    "load_scenario": "source overrides",
    "scripted_policy": "name env",
    "SB3VecEnv": "envs",
    "SafetyCallback": "csv_path every",
    "load_policy": "path env deterministic",
}
ERRORS = {"CCGSafeError", "CertificateError", "InputError", "ScenarioError", "SetError"}
FLAGS = {
    "demo": "steps episodes out",
    "train": "scenario algo shield steps seed out resume recipe correction-penalty lookahead tracks fps "
    "map promise columns unit time-unit",
    "evaluate": "scenario policy shield episodes seed stochastic json csv out report certificates "
    "log-interventions lookahead tracks fps map promise columns unit time-unit wrapper",
    "render": "scenario policy shield seed out log line paper tracks fps map columns unit time-unit wrapper",
    "check": "map tracks fps drive schema resolved columns unit time-unit write odom cmd-vel scan",
    "replay": "json out odom cmd-vel scan people",
    "ros": "certificates",
    "verify": "",
    "compile": "",
    "sweep": "out workers ray json",
}
INFO = "cost collision is_success clearance episode_steps episode_return episode_cost episode_clearance"
SHIELD_INFO = (
    "intervened correction proposed_action applied_action barrier certified guarantee infeasible "
    "solver_failed empty_estimate model_mismatch stops_in_time episode_interventions "
    "episode_uncertified_steps limits_approach"
)


def test_the_public_names_are_these_and_all_are_documented():
    names = {*csg.__all__, *sb3.__all__}
    assert names == {name.split(".")[0] for name in PARAMETERS} | ERRORS
    assert all(f"`{name}" in (ROOT / "docs/api.md").read_text() for name in names)
    assert all(issubclass(getattr(csg, name), csg.CCGSafeError) for name in ERRORS)


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_names_and_order(name):
    head, *members = name.split(".")
    target = getattr(sb3 if head in sb3.__all__ else csg, head)
    target = getattr(target, members[0]) if members else target
    target = target.__init__ if inspect.isclass(target) else target
    found = [p for p in inspect.signature(target).parameters if members or p != "self"]
    assert [p for p in found if p in PARAMETERS[name].split()] == PARAMETERS[name].split()


def test_flags_and_info_keys():
    for name, command in typer.main.get_command(app).commands.items():
        options = {option for parameter in command.params for option in parameter.opts}
        assert {f"--{flag}" for flag in FLAGS[name].split()} <= options
    assert set(INFO.split()) <= list(play(gym.make(PLAIN), "goal"))[-1].keys()
    assert {*INFO.split(), *SHIELD_INFO.split()} <= list(play(gym.make(SHIELDED), "goal"))[-1].keys()


def test_version_0_of_the_env_keeps_its_observations_and_rewards():
    stored = json.loads((FIXTURES / "episode.json").read_text())
    env = gym.make(PLAIN, scenario=FIXTURES / "scenario.yaml")
    env.reset(seed=stored["seed"])
    for action, observation, reward in stored["steps"]:
        outcome = env.step(action)
        assert outcome[0] == pytest.approx(observation, abs=1e-5) and outcome[1] == pytest.approx(reward)


def test_stored_scenarios_recipes_and_sweeps_open():
    resolved = json.loads((FIXTURES / "run/scenario.json").read_text())
    assert csg.load_scenario(FIXTURES / "scenario.yaml") == csg.load_scenario(resolved)
    assert load_recipe("", FIXTURES / "recipe.yaml").arguments["n_steps"] == 16
    assert [job.algo for job in load_jobs(FIXTURES / "sweep.yaml")] == ["goal"]


@pytest.mark.slow
def test_a_stored_run_is_evaluated_and_resumed(cli, tmp_path):
    shutil.copytree(FIXTURES / "run", tmp_path / "run")
    assert cli("evaluate", "--policy", "run", "--episodes", 1)[0] == 0
    assert cli("train", "--resume", "--out", "run", "--steps", 128)[0] == 0
    assert (tmp_path / "run/checkpoints/128/model.zip").exists()


def test_a_stored_sweep_folder_is_not_run_again(cli, tmp_path):
    shutil.copytree(FIXTURES / "sweep", tmp_path / "sweep")
    status, output, errors = cli("sweep", FIXTURES / "sweep.yaml", "--out", "sweep", "--json")
    stored = json.loads((FIXTURES / "sweep/results.json").read_text())
    assert status == 0 and "Skipping 1" in errors and json.loads(output)["results"] == stored["results"]


def test_a_stored_log_replays_and_stored_certificates_hold(cli):
    line = next(n for n, record in read_log(FIXTURES / "violations.jsonl") if record["event"] == "collision")
    assert (
        "Reproduced the collision" in cli("render", "--log", FIXTURES / "violations.jsonl", "--line", line)[2]
    )
    status, output, _ = cli("verify", FIXTURES / "certificates.jsonl")
    assert status == 0 and "All 20 steps hold" in output


def test_a_stored_map_and_stored_stops_and_scans_hold(cli):
    stored = FIXTURES.parent / "v2"
    assert csg.load_scenario(stored / "indoors.json").map.width == 40
    status, output, _ = cli("verify", stored / "certificates_indoors.jsonl")
    assert status == 0 and "All 25 steps hold" in output


def test_stored_certificates_of_version_3_hold_with_no_note(cli):
    status, output, _ = cli("verify", FIXTURES.parent / "v3/certificates_indoors.jsonl")
    assert status == 0 and "All 25 steps hold" in output and "Note" not in output
    stored = json.loads((FIXTURES.parent / "v3/leaving.json").read_text())
    verifier = csg.Verifier(csg.load_scenario(stored["scenario"]), continuous=True)
    assert [verifier.check(step) for step in stored["steps"]] == [
        step["guarantee"] for step in stored["steps"]
    ]


def test_stored_certificates_of_a_robot_hold_with_people_who_come_and_go(cli):
    status, output, _ = cli("verify", FIXTURES.parent / "v3/certificates_on_robot.jsonl")
    assert status == 0 and "12 of them prove that the agent limits its approach" in output


def test_stored_certificates_of_a_limited_approach_hold(cli):
    status, output, _ = cli("verify", FIXTURES.parent / "v3/certificates_approach.jsonl")
    assert status == 0 and "20 of them prove that the agent limits its approach" in output


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("certificates.jsonl", "verify v1/certificates.jsonl"),
        ("violations.jsonl", "render --log v1/violations.jsonl --line 1"),
        ("run/run.json", "evaluate --policy v1/run"),
        ("sweep.yaml", "sweep v1/sweep.yaml"),
        ("recipe.yaml", "train --recipe v1/recipe.yaml"),
    ],
)
def test_a_newer_format_is_refused(cli, tmp_path, name, command):
    path = shutil.copytree(FIXTURES, tmp_path / "v1") / name
    text = path.read_text()
    for old in ('"version":1', '"version": 1', "version: 1"):
        text = text.replace(old, old[:-1] + "99")
    path.write_text(text)
    status, _, errors = cli(*command.split())
    assert status == 2 and "upgrade" in errors


@pytest.mark.slow
def test_importing_loads_neither_torch_nor_matplotlib():
    program = f"import sys, gymnasium; gymnasium.make('ccg_safe_gym:{SHIELDED}').reset(); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert "ccg_safe_gym" in modules.split() and not {"torch", "matplotlib"} & set(modules.split())


@pytest.mark.slow
def test_cold_workers_share_a_cache_and_pass_over_an_unwritable_one(tmp_path):
    (tmp_path / "file").touch()
    environment = {
        **os.environ,
        "NUMBA_CACHE_DIR": str(tmp_path / "file/below"),
        "XDG_CACHE_HOME": str(tmp_path),
    }
    program = "import ccg_safe_gym as c; print(c.ccg_barrier(c.CCG.box([1, 1]), [2, 0]).value)"

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", program], env=environment, **pipes)

    cold = [process.communicate() for process in (start(), start())]
    warm = start().communicate()
    assert float(warm[0]) > 0 and not warm[1] and all(output == warm[0] for output, _ in cold)
    assert any(
        f"compiling kernels, which takes about a minute (cached in {tmp_path}" in errors for _, errors in cold
    )
    for path in tmp_path.rglob("*.nbi"):
        path.write_bytes(b"")
    output, errors = start().communicate()
    assert output == warm[0] and errors.count("is damaged") == 1
