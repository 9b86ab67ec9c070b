"""The verifier takes the shield's certificates from a flawed stack, and refuses forged ones."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.verification.certificate_file import CertificateWriter, verify_file
from tests.stack.recordings import DRIVE, SCENARIOS, Stack, check, claims, recorded
from tests.stack.rig import EXACT, RESPONSE, Robot, box, drive, lagging, ramps, shield_for
from tests.support import ROOT

NOTHING = {"guarantee": "none", "stops_in_time": False, "limits_approach": False, "following": False}


def refuses(scenario, proofs, why):
    with pytest.raises(csg.CertificateError, match=why):
        check(scenario, proofs)


def forged(name):
    return recorded(name).scenario, copy.deepcopy(recorded(name).proofs)


@pytest.mark.parametrize("name", SCENARIOS)
def test_an_episode_holds_as_a_file(name, tmp_path):
    stack = recorded(name)
    with CertificateWriter(tmp_path / "proofs.jsonl", stack.scenario) as writer:
        writer.add_episode(0, stack.proofs)
    verdict = verify_file(tmp_path / "proofs.jsonl")
    assert max(verdict.stopping, verdict.limiting) >= 40
    assert np.abs(np.array(stack.robot.states)[:, 3]).max() > 0.2


def test_a_stored_file_with_stamps_holds():
    verdict = verify_file(ROOT / "tests/fixtures/v3/certificates_stamped.jsonl")
    assert verdict.limiting == verdict.counts.total() == 12


@pytest.mark.parametrize("name", ["tracks", "coaster", "swept", "wedge", "two_lidars"])
def test_a_faster_action_is_refused(name):
    scenario, proofs = forged(name)
    for proof in proofs:
        proof["action"][0] = proof["action"][0] if proof["following"] else 1.0
    refuses(scenario, proofs, "not proved clear")


@pytest.mark.parametrize("name", ["tracks", "rim", "swept"])
@pytest.mark.parametrize("weaker", [{"braking": [0.8, 3.2]}, {"delay": 0.45}])
def test_a_weaker_base_is_refused(name, weaker):
    agent = DRIVE | {"response": RESPONSE | weaker}
    refuses(csg.load_scenario(SCENARIOS[name], dt=0.1, agent=agent), recorded(name).proofs, "clear|at rest")


def test_a_longer_hold_is_refused():
    refuses(
        csg.load_scenario(SCENARIOS["swept"], dt=0.1, max_dt=0.35), recorded("swept").proofs, "clear|at rest"
    )


@pytest.mark.parametrize(
    ("name", "key", "older", "why"),
    [
        ("swept", "state", 0.15, "clear|at rest"),
        ("swept", "state", 0.4, "old_state"),
        ("ramps", "state", 0.01, "old_state"),
        ("tracks", "tracks", 1.0, "obstacle 0 is not proved clear"),
        ("unicycle", "tracks", 1.0, "obstacle 0 is not proved clear"),
        ("tracks", "tracks", -1.0, "future_stamp"),
    ],
)
def test_another_stamp_is_refused(name, key, older, why):
    scenario, proofs = forged(name)
    for proof in proofs:
        proof["times"][key] -= older
    refuses(scenario, proofs, why)


def test_the_rim_closes_in_while_the_tracker_is_silent():
    stack = Stack("rim")
    stack.walker = lambda time: 20 + 0j
    proofs = stack.run(25).proofs
    check(stack.scenario, proofs)
    for proof in proofs[5:]:
        proof["times"]["tracks"] = proofs[4]["times"]["tracks"]
    refuses(stack.scenario, proofs, "beyond a sensor's range")


def test_a_repeated_stamp_is_no_further_miss():
    """Two misses would put the obstacle beyond the rim, where it needs no normal."""
    stack = Stack("rim")
    stack.walker = lambda time: -1.7 + 0j
    stack.run(2)
    missed = csg.Stamped({}, stack.robot.time)
    for _ in range(3):
        stack.step((0.3, 0), measurements=missed)
    check(stack.scenario, stack.proofs)
    stack.proofs[-1]["obstacles"][0]["normals"] = []
    refuses(stack.scenario, stack.proofs, "normals")


@pytest.mark.parametrize(
    ("name", "change", "why"),
    [
        ("swept", lambda scan: {"ranges": [r and 0.8 * r for r in scan["ranges"]]}, "scans"),
        ("swept", lambda scan: {"range_max": 0.8}, "scans"),
        ("swept", lambda scan: {"range_min": 0.6}, "scans"),
        ("swept", lambda scan: {"angle_min": 2.0, "angle_increment": 0.01}, "scans"),
        ("swept", lambda scan: {"time": scan["time"] + 1}, "future"),
        ("swept", lambda scan: {"time_increment": -1e-3}, "impossible"),
        ("swept", lambda scan: {"lidar": 1}, "another lidar"),
        ("sliding", lambda scan: {"time": scan["time"] - 1}, "scans"),
        ("single_integrator", lambda scan: {"time": scan["time"] - 0.3}, "scans"),
    ],
)
def test_another_scan_is_refused(name, change, why):
    scenario, proofs = forged(name)
    for scan in (scan for proof in proofs for scan in proof["scans"]):
        scan |= change(scan)
    refuses(scenario, proofs, why)


@pytest.mark.parametrize(("kept", "why"), [(0, "no scan yet"), (1, "scans")])
def test_scans_cannot_be_left_out(kept, why):
    scenario, proofs = forged("single_integrator")
    for proof in proofs[kept:]:
        proof["scans"] = []
    refuses(scenario, proofs, why)


def test_only_the_second_lidar_frees_the_way_back():
    stack = Stack("two_lidars", seed=3)
    for _ in range(15):
        stack.step((-1, 0))
    check(stack.scenario, stack.proofs)
    for proof in stack.proofs:
        proof["scans"] = [scan for scan in proof["scans"] if not scan["lidar"]]
    refuses(stack.scenario, stack.proofs, "scans")


def test_the_disc_within_range_min_is_kept_clear():
    lidar = SCENARIOS["swept"]["lidar"] | {"range_min": 0.7}
    refuses(csg.load_scenario(SCENARIOS["swept"], dt=0.1, lidar=lidar), recorded("swept").proofs, "scans")


@pytest.mark.parametrize(
    "stated",
    [
        {},
        {"model_mismatch": True},
        *(
            {"model_mismatch": True, "alarm": alarm}
            for alarm in ("late_call", "early_call", "clock_ran_back")
        ),
        *(
            {"model_mismatch": True, "alarm": alarm}
            for alarm in ("future_stamp", "old_state", "repeated_scan")
        ),
        *({"intruder": {"lidar": 0, "beam": beam}} for beam in (0, 90)),
    ],
)
def test_a_claim_does_not_end_by_a_false_alarm(stated):
    scenario, proofs = forged("swept")
    last = next(k for k in range(10, 20) if proofs[k]["scans"])
    refuses(scenario, [*proofs[:last], proofs[last] | NOTHING | stated], "shows no cause")


def _ahead(stack, name, seconds):
    given = stack.sense()[name]
    return {name: [replace(given[0], time=seconds)] if name == "scan" else replace(given, time=seconds)}


@pytest.mark.parametrize(
    ("name", "gap", "fault", "alarm"),
    [
        ("both", 0.2, lambda stack: {}, "late_call"),
        ("ramps", 0.15, lambda stack: {}, "late_call"),
        ("ramps", 0.05, lambda stack: {}, "early_call"),
        ("both", None, lambda stack: {"time": 0.1}, "clock_ran_back"),
        ("both", None, lambda stack: _ahead(stack, "state", 0.1), "clock_ran_back"),
        ("both", None, lambda stack: _ahead(stack, "state", 9.0), "future_stamp"),
        ("both", None, lambda stack: _ahead(stack, "measurements", 9.0), "future_stamp"),
        ("both", None, lambda stack: _ahead(stack, "scan", 9.0), "future_stamp"),
        ("ramps", None, lambda stack: _ahead(stack, "state", stack.robot.time - 0.01), "old_state"),
    ],
)
def test_a_true_alarm_ends_a_claim(name, gap, fault, alarm):
    stack = Stack(name).run(6)
    stack.step(gap=gap)
    stack.step(**fault(stack))
    proofs = stack.run(4).proofs
    assert claims(proofs[6]) and proofs[7]["alarm"] == alarm and not claims(proofs[7])
    check(stack.scenario, proofs)
    silent = {key: value for key, value in proofs[7].items() if key != "alarm"}
    refuses(stack.scenario, [*proofs[:7], silent | {key: proofs[6][key] for key in NOTHING}], "has the alarm")


def test_a_silent_odometry_ends_a_claim_until_it_is_back():
    stack = Stack("both", silent={"state": (0.8, 1.6)}).run(25)
    assert {proof.get("alarm") for proof in stack.proofs} == {None, "old_state"} and claims(stack.proofs[-1])
    check(stack.scenario, stack.proofs)


@pytest.mark.parametrize("error", [[0, 0, 0, 0.9, 0], [0, 0, 0, 0, -2], [0, 0.3, 0, 0, 0], [0, 0, 0.5, 0, 0]])
def test_a_state_that_leaves_its_response_ends_a_claim(error):
    stack = Stack("swept").run(3)
    state = stack.sense()["state"]
    assert stack.step(state=replace(state, value=state.value + error)).model_mismatch
    check(stack.scenario, stack.run(4).proofs)
    following = stack.proofs[3] | {"stops_in_time": True, "following": True, "action": [0, 0]}
    refuses(stack.scenario, [*stack.proofs[:3], following], "kept|no earlier step")
    verifier = csg.Verifier(stack.scenario, continuous=True)
    with pytest.raises(csg.CertificateError, match="does not follow"):
        [verifier.check(proof) for proof in stack.proofs]


def _proofs(results):
    return [result.certificate.to_dict() for result in results]


def test_a_repeated_scan_ends_a_claim():
    shield, robot = shield_for(EXACT), Robot(EXACT, ramps(EXACT["acceleration_limit"]))
    stale = robot.ranges()
    proofs = _proofs(drive(shield, robot, 0.6, sense=lambda robot: {"scan": stale}))
    assert claims(proofs[0]) and proofs[-1]["alarm"] == "repeated_scan"
    check(shield.scenario, proofs)


def test_a_surface_that_appears_ends_a_claim():
    shield, robot = shield_for(DRIVE), Robot(DRIVE, lagging())

    def sense(robot):
        return {"scan": robot.ranges(discs=[1.2 + 0.5j] * (robot.time > 0.45))}

    proofs = _proofs(drive(shield, robot, 1.2, (0.1, 0), sense))
    first = next(k for k, proof in enumerate(proofs) if "intruder" in proof)
    assert claims(proofs[first - 1]) and not claims(proofs[first])
    check(shield.scenario, proofs)


def test_someone_who_is_tracked_is_no_intruder():
    stack, (scenario, proofs) = recorded("both"), forged("both")
    last = next(k for k in range(11, 15) if proofs[k]["scans"])
    scan = proofs[last]["scans"][0]
    x, y, heading = stack.robot.state(scan["time"])[:3]
    bearing = np.angle((stack.walker(scan["time"]) - x - 1j * y) * np.exp(-1j * heading) - 0.2)
    beam = round((bearing + 2.356) / 4.712 * (len(scan["ranges"]) - 1))
    proofs = [*proofs[:last], proofs[last] | NOTHING | {"intruder": {"lidar": 0, "beam": beam}}]
    refuses(scenario, proofs, "shows no cause")
    check(scenario, [proof | {"obstacles": []} for proof in proofs])


def test_a_delayed_input_that_was_sent_off_the_beat_proves_nothing():
    agent = EXACT | {"delay": 0.3}
    shield, robot = shield_for(agent), Robot(agent, ramps(agent["acceleration_limit"]), box())
    gaps = iter([0.1, 0.05, *[0.1] * 6])
    proofs = _proofs(
        drive(shield, robot, 0.75, (0, 0), lambda robot: {"time": robot.time}, lambda: next(gaps))
    )
    assert claims(proofs[1]) and claims(proofs[-1])
    check(shield.scenario, proofs)
    refuses(shield.scenario, [*proofs[:3], proofs[-1] | {"times": proofs[3]["times"]}], "dt apart")


def test_a_kept_stop_ages_by_the_clock():
    scenario, proofs = forged("swept")
    plan = next(k for k, proof in enumerate(proofs) if proof.get("escape") and proof["guarantee"] != "none")
    proofs[plan]["escape"]["seconds"] = 0.27
    proofs[plan] |= {"guarantee": "step", "stops_in_time": False, "limits_approach": False}
    start, stop = (
        proofs[plan]["times"]["call"],
        proofs[plan] | {"following": True, "action": [0, 0], "scans": []},
    )
    check(scenario, [*proofs[: plan + 1], stop | {"times": stop["times"] | {"call": start + 0.11}}])
    refuses(
        scenario, [*proofs[: plan + 1], stop | {"times": stop["times"] | {"call": start + 0.13}}], "run out"
    )


def test_an_earlier_version_has_no_times():
    scenario, proofs = forged("swept")
    refuses(scenario, [proofs[0] | {"version": 2}], "has no times")
