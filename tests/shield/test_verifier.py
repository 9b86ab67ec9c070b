import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.support import SCENARIOS, SHIELDED, play


def store(path, name, tracks=None, policy="ram"):
    crowd = {"crowd": {"tracks": str(tracks), "fps": 25}} if name == "crowd" else {}
    scenario = csg.load_scenario(name, max_steps=50, **crowd)
    return evaluate(scenario, Policy(policy), "certified", 1, files=Files(certificates=path)).episodes


@pytest.mark.parametrize("name", SCENARIOS)
def test_stored_certificates_verify(name, tmp_path, tracks):
    episodes = store(tmp_path / "proofs.jsonl", name, tracks)
    counts = verify_file(tmp_path / "proofs.jsonl").counts
    assert all(counts[level] == episodes[level].sum() for level in ("escape", "step", "none"))


@pytest.fixture(scope="module")
def proofs():
    env = gym.make(SHIELDED, scenario=csg.load_scenario("pursuit_second_order", max_steps=120))
    return env.unwrapped.scenario, [env.get_wrapper_attr("certificate").to_dict() for _ in play(env, "ram")]


def nearest(proof):
    return min(
        proof["obstacles"],
        key=lambda entry: np.linalg.norm(np.subtract(entry["measurement"], proof["state"])[:2]),
    )


def towards(proof):
    return np.subtract(nearest(proof)["measurement"], proof["state"])[:2]


CHANGES = {
    "action": lambda p: p.update(action=(2.9 * np.sign(towards(p))).tolist()),
    "direction": lambda p: nearest(p).update(normals=[[-y, x] for x, y in nearest(p)["normals"]]),
    "length": lambda p: nearest(p).update(normals=(2 * np.array(nearest(p)["normals"])).tolist()),
    "measurement": lambda p: nearest(p).update(
        measurement=[*(p["state"][:2] + 0.5 * towards(p)), *nearest(p)["measurement"][2:]]
    ),
    "escape": lambda p: p["escape"].update(velocity=[0.0, 0.0]),
    "haste": lambda p: p["escape"].update(steps=0),
    "nan": lambda p: nearest(p)["normals"][0].__setitem__(0, float("nan")),
    "following": lambda p: p.update(following=True, action=[-x for x in p["action"]]),
    "restart": lambda p: nearest(p).update(restarted=True),
    "missing": lambda p: p.pop("escape"),
    "overflow": lambda p: nearest(p)["position_cut"].update(direction=[-6e307, 0]),
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_proof_is_rejected(proofs, change):
    scenario, steps = proofs
    # The tightest step: elsewhere a changed proof may still be a true one.
    candidates = [
        k for k in range(20, 60) if not steps[k]["following"] and "position_cut" in nearest(steps[k])
    ]
    index = max(candidates, key=lambda k: np.dot(steps[k]["state"][2:], towards(steps[k])))
    verifier, changed = csg.Verifier(scenario), json.loads(json.dumps(steps[index]))
    assert all(verifier.check(proof) == "escape" for proof in steps[:index])
    CHANGES[change](changed)
    with pytest.raises(csg.CertificateError):
        verifier.check(changed)


def test_followed_escapes_verify():
    env, followed = gym.make(SHIELDED, scenario="pursuit_second_order"), 0
    verifier = csg.Verifier(env.unwrapped.scenario)
    for seed in range(4):
        verifier.reset()
        for _ in play(env, "goal", seed):
            proof = env.get_wrapper_attr("certificate").to_dict()
            assert verifier.check(proof) == "escape"
            followed += proof["following"]
    assert followed


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda lines: lines.pop(5), "missing"),
        (lambda lines: lines.pop(), "ends early"),
        (lambda lines: lines.pop(-2), "added or removed"),
        (lambda lines: lines[5]["obstacles"].pop(), "not those of the scenario"),
        (lambda lines: lines[1]["action"].__setitem__(0, 0.99 * lines[1]["action"][0]), "does not follow"),
    ],
)
def test_an_edited_file_is_rejected(tmp_path, cli, edit, cause):
    store(path := tmp_path / "proofs.jsonl", "first_order")
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    edit(lines)
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    status, _, errors = cli("verify", path)
    assert status == 1 and cause in errors


def test_verify_loads_no_optimiser_and_no_kernel(tmp_path):
    store(path := tmp_path / "proofs.jsonl", "paper_1a")
    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from ccg_safe_gym.cli.main import main; main(['verify', sys.argv[1]])"
    )
    output = subprocess.run(
        [sys.executable, "-c", program, path], capture_output=True, text=True, check=True
    ).stdout
    assert "All 50 steps hold" in output
    assert not {"numba", "clarabel", "scipy.optimize", "daqp", "ccg_safe_gym.certified.method"} & set(
        output.split()
    )
