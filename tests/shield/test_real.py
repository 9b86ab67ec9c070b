"""Real robots, in the tests' own world: each declared bound is needed, and costs only what it must."""

import copy
import json

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.certified.costs import costs_of
from tests.shield.hostile import World
from tests.shield.test_real_search import run
from tests.support import FIRST, SECOND

DRIVE = {
    "dynamics": "differential_drive",
    "body": {"box": [0.254, 0.215]},
    "input_limit": [2.0, 2.0],
    "acceleration_limit": [3.0, 6.0],
}
OMNI = {
    "dynamics": "omnidirectional",
    "body": {"ball": 0.3},
    "input_limit": {"ball": 1.5},
    "acceleration_limit": 2.0,
}
ROBOTS = {"first": FIRST, "second": SECOND, "drive": DRIVE, "omni": OMNI}
POST = {"body": {"ball": 0.5}, "start": [2.5, 0.1]}
PURSUER = {"body": {"ball": 0.3}, "model": "velocity", "input": {"ball": 0.6}, "start": [3, 0], "sensor": {}}


def world(robot, obstacle=POST, **keys):
    return {"dt": 0.1, "agent": {**ROBOTS[robot], "start": [0.0, 0.0], **keys}, "obstacles": [obstacle]}


ERROR = {"ball": 0.05}
BOUNDS = {
    "delay": [(robot, POST, {"delay": 0.25}) for robot in ROBOTS],
    "disturbance": [(robot, POST, {"disturbance": {"ball": 0.3}}) for robot in ROBOTS],
    "position": [(robot, POST, {"state_error": {"position": ERROR}}) for robot in ROBOTS],
    "velocity": [
        (robot, POST, {"state_error": {"velocity": {"ball": 0.6}}}) for robot in ("second", "drive", "omni")
    ],
    "heading": [("drive", POST, {"state_error": {"heading": 0.1}})],
    "integration": [(robot, POST, {"integration": "euler"}) for robot in ("second", "omni")]
    + [("drive", PURSUER, {"integration": "euler"})],
    "acceleration_limit": [(robot, POST, {}) for robot in ("drive", "omni")],
    "drag": [("second", PURSUER, {"drag": 3.0})],
    "latency": [(robot, {**PURSUER, "sensor": {"latency": 0.4}}, {}) for robot in ROBOTS],
}


@pytest.mark.parametrize(
    ("bound", "robot", "obstacle", "keys"),
    [
        pytest.param(bound, *case, id=f"{bound}-{case[0]}")
        for bound, cases in BOUNDS.items()
        for case in cases
    ],
)
def test_each_bound_has_teeth(bound, robot, obstacle, keys):
    true = world(robot, obstacle, **keys)
    ignorant = copy.deepcopy(true)
    for section in (
        ignorant["agent"],
        ignorant["agent"].get("state_error", {}),
        ignorant["obstacles"][0].get("sensor", {}),
    ):
        section.pop(bound, None)

    def episodes(declared):
        shield = csg.Shield(
            declared, detour=float(obstacle is POST)
        )  # Or a pursuer would get a berth anyway.
        if declared is ignorant:  # Or else it would notice, and stop.
            shield._method.known.robots["tolerance"] = (np.inf,) * 4
        for seed in range(40):
            shield.reset()
            yield list(run(true, shield, seed, 80, ("ram", "mixed")[seed % 2]))

    collides = next(k for k, steps in enumerate(episodes(ignorant)) if steps[-1][1])
    for _, steps in zip(range(collides + 1), episodes(true), strict=False):
        assert not steps[-1][1] and {result.guarantee for result, _ in steps} == {"escape"}


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize(
    "keys", [{}, {"delay": 0.23}, {"integration": "euler"}], ids=["ideal", "late", "euler"]
)
def test_what_is_known_exactly_costs_no_clearance(robot, keys):
    true = world(robot, **keys)
    shield, plant = csg.Shield(true), World(true)
    for _ in range(80):
        state, measurements = plant.sense()
        result = shield.filter(state, plant.head_for(plant.threat(), state), measurements)
        assert not plant.step(result.action) and result.guarantee == "escape"
    assert plant.clearance < 0.03 + 0.08 * (robot == "drive")  # Its corners keep room to turn.


@pytest.mark.parametrize("limit", [[2.0, 2.0], {"low": [0, -2], "high": [2, 2]}, [0.3, 1.0]])
@pytest.mark.parametrize("post", [{"box": [1, 2]}, {"ball": 2}, {"box": [0.02, 2]}])
def test_a_drive_that_is_lined_up_passes_a_gap_ten_centimetres_wider(post, limit):
    posts = [{"body": post, "start": [3, side * 2.265]} for side in (-1, 1)]
    free = world("drive", {**POST, "start": [0, 50]}, input_limit=limit)
    shield, plant, top = (
        csg.Shield({**free, "obstacles": posts}),
        World(free),
        np.max(limit if isinstance(limit, list) else 2),
    )
    for _ in range(round(1.5 * 60 / min(limit[0] if isinstance(limit, list) else top, top)) + 5):
        state = plant.plant.state
        result = shield.filter(state, [2.0, -2 * state[2] - 2 * state[1]], {})
        plant.step(result.action)
        assert result.guarantee == "escape" and abs(state[1]) < 0.05
    assert plant.plant.state[0] > 6


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_state_that_jumps_is_noticed_and_the_robot_is_stopped(robot):
    shield = csg.Shield(world(robot, {**POST, "start": [0, 9]}))
    verifier, state = csg.Verifier(shield.scenario), World(world(robot)).plant.state
    results = []
    for jump, wish in [(0, 0), (0.4, 0), (0.4, 1), (0.4, 1), (0, 0)]:
        state[0] += jump
        results.append(shield.filter(state, [wish, 0], {}))
        assert verifier.check(results[-1].certificate) == results[-1].guarantee
    assert [result.model_mismatch for result in results] == [False, True, True, True, False]
    assert [result.guarantee for result in results] == ["escape", "none", "none", "none", "escape"]
    assert not any(result.action.any() for result in results)


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize(
    "hidden", [{"delay": 0.1}, {"disturbance": {"ball": 0.0, "center": [0.0, 0.4]}}], ids=["delay", "wind"]
)
def test_what_was_not_declared_is_noticed_through_the_noise(robot, hidden):
    noise = {"position": {"ball": 0.03}} | ({} if robot == "first" else {"velocity": {"ball": 0.05}})
    declared = world(robot, {**POST, "start": [0, 90]}, state_error=noise)
    true = world(robot, {**POST, "start": [0, 90]}, **hidden)
    assert any(result.model_mismatch for result, _ in run(true, csg.Shield(declared), 0, 30, "random"))


@pytest.mark.parametrize("substeps", [10, 100])
@pytest.mark.parametrize("robot", ["second", "drive", "omni"])
def test_a_finely_integrated_float32_simulator_is_no_mismatch(robot, substeps):
    declared = world(robot, {**POST, "start": [0, 90]}, **({"drag": 2.5} if robot == "second" else {}))
    shield, rng = csg.Shield(declared), np.random.default_rng(0)
    plant = World(
        {**declared, "agent": {**declared["agent"], "integration": "euler", "start": [500.0, 0]}}
    ).plant
    for step in range(60):
        reported = plant.state.astype(np.float32)
        if robot == "drive":
            reported[2] = (reported[2] + np.pi) % (2 * np.pi) - np.pi
        result = shield.filter(reported, [3 * rng.normal(), 3 if step < 40 else -3], {})
        assert not result.model_mismatch and result.guarantee == "escape"
        for _ in range(substeps):
            plant.move(result.action, np.zeros(2), 0.1 / substeps)


def test_a_mismatch_that_is_only_claimed_does_not_end_an_escape():
    true = world("drive", delay=0.12, state_error={"position": ERROR})
    proofs = [result.certificate.to_dict() for result, _ in run(true, csg.Shield(true), 0, 6)]
    verifier = csg.Verifier(csg.load_scenario(true))
    assert all(verifier.check(proof) == "escape" for proof in proofs[:-1])
    with pytest.raises(csg.CertificateError, match="shows no cause"):
        verifier.check(proofs[-1] | {"guarantee": "none", "model_mismatch": True})


@pytest.mark.parametrize(
    ("robot", "keys"),
    [
        *((robot, {"delay": 0.3}) for robot in ROBOTS),
        *((robot, {"disturbance": {"ball": 0.5}}) for robot in ROBOTS),
        *((robot, {"state_error": {"position": {"ball": 0.2}}}) for robot in ROBOTS),
        ("drive", {"state_error": {"position": ERROR, "heading": 0.5}}),
        ("drive", {"body": {"box": [0.5, 0.4]}}),
        ("drive", {"acceleration_limit": [1.0, 1.0]}),
    ],
)
def test_the_verifier_charges_for_each_bound(robot, keys):
    """The proofs of a robot do not hold for a worse one."""
    true = world(robot, state_error={"position": {"ball": 0.01}})
    proofs = [result.certificate.to_dict() for result, _ in run(true, csg.Shield(true), 0, 50)]
    verifier = csg.Verifier(csg.load_scenario({**true, "agent": true["agent"] | keys}))
    with pytest.raises(csg.CertificateError, match=r"not proved clear|outside its limits|exceeds the input"):
        for proof in proofs:
            verifier.check(proof)


def test_errors_that_leave_no_input_for_an_escape_give_a_step():
    true = world("second", disturbance={"ball": 3.5}, velocity_limit=None)
    assert csg.Shield(true).filter([0, 0, 0, 0], [0, 0], {}).guarantee == "step"


class Boat(csg.SecondOrderDynamics):
    def velocity_drift(self, position, velocity):
        return -0.4 * velocity

    def deviation_bound(self, state, input_limit, dt):
        return 0.4 * dt * np.linalg.norm(input_limit + 0.4 * np.abs(state[2:]))


class SensitiveBoat(Boat):
    def sensitivity_bound(self, state, input_limit, duration):
        return np.hypot(1, 0.4)


@pytest.mark.parametrize(
    ("dynamics", "keys", "guarantee"),
    [
        (Boat(), {"delay": 0.25}, "step"),
        (Boat(), {"delay": 0.2, "integration": "semi_implicit_euler"}, "step"),
        (Boat(), {"state_error": {"position": ERROR}}, "none"),
        (SensitiveBoat(), {"delay": 0.12, "state_error": {"position": ERROR, "velocity": ERROR}}, "step"),
    ],
)
def test_own_dynamics_get_what_their_bounds_allow(dynamics, keys, guarantee):
    true = world("second", drag=0.4, **keys)
    shield = csg.Shield(world("second", dynamics=dynamics, **keys))
    del true["agent"]["velocity_limit"]
    verifier = csg.Verifier(shield.scenario)
    for result, touched in run(true, shield, 0, 50):
        assert not touched and not result.model_mismatch
        assert verifier.check(result.certificate) == result.guarantee == guarantee


def test_check_says_what_the_errors_cost(cli, tmp_path):
    late = {**PURSUER, "sensor": {"latency": 0.3}}
    errors = {"delay": 0.2, "disturbance": {"ball": 0.1}, "state_error": {"position": ERROR}}
    (tmp_path / "omni.json").write_text(json.dumps(world("omni", late, **errors)))
    status, output, _ = cli("check", "omni.json")
    assert status == 0 and "0.05 m more to every obstacle" in output and "Input: none" in output
    assert "0.3 m nearer in the 0.5 s" in output and "outrun the obstacles by 0.1 m/s" in output
    assert "% of the limit" in cli("check", "real_second_order")[1]
    assert "cost" not in cli("check", "second_order")[1]


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_reported_clearance_is_what_a_standing_robot_needs(robot):
    errors = {"delay": 0.15, "disturbance": {"ball": 0.1}, "state_error": {"position": ERROR}}
    clearance = costs_of(csg.Shield(world(robot, **errors))._method).clearance
    front = 0.254 if robot == "drive" else 0.3
    for extra, guarantee in ((0.004, "escape"), (0.045 - clearance, "none")):
        shield = csg.Shield(world(robot, {**POST, "start": [front + 0.5 + clearance + extra, 0]}, **errors))
        state = np.zeros({"first": 2, "drive": 5}.get(robot, 4))
        assert shield.filter(state, [0, 0], {}).guarantee == guarantee
