"""What the verifier holds later steps to, and what it remembers."""

import json

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym import CCG
from ccg_safe_gym.verification.certificate_file import CertificateWriter
from tests.sets.test_ccg import Quartic
from tests.support import ROOT, WALKER, drive, scenario

POST = {"body": {"ball": 0.5}, "start": [1.2, 0]}
FIXTURES = ROOT / "tests/fixtures"


def into_the_post(version, **stated):
    """An honest escape, and then steps that claim nothing and drive on."""
    shield = csg.Shield(scenario(POST))
    proofs = [shield.filter([0, 0], [1.5, 0], {}).certificate.to_dict()]
    for step in range(1, 8):
        entry = {"id": 0, "kind": 0, "measurement": None, "normals": [], **(stated if step == 1 else {})}
        claim = {"guarantee": "none", "following": False, "obstacles": [entry]}
        proofs.append({"state": [0.15 * step, 0], "action": [1.5, 0], **claim})
    return shield.scenario, [proof | {"version": version} for proof in proofs]


@pytest.mark.parametrize(
    ("version", "stated", "cause"),
    [
        (1, {}, "shows no cause"),
        (2, {}, "shows no cause"),
        (2, {"restarted": True}, "not proved to break"),
        (2, {"restarted": True, "measurement": [1e300, 0]}, "not smaller"),
        (
            2,
            {"restarted": True, "refutation": {"direction": [5e-324, 0], "multipliers": [[0, 0]] * 2}},
            "not proved",
        ),
        (2, {"restarted": True, "measurement": [1.2, 0]}, "not proved to break"),
        (
            2,
            {"restarted": True, "refutation": {"direction": [1, 0], "multipliers": [[9, 9]] * 2}},
            "not proved",
        ),
    ],
)
def test_an_escape_binds_the_later_steps(cli, tmp_path, version, stated, cause):
    world, proofs = into_the_post(version, **stated)
    with CertificateWriter(path := tmp_path / "proofs.jsonl", world) as writer:
        writer.add_episode(0, proofs)
    path.write_text(path.read_text().replace('"version":2', f'"version":{version}'))
    status, _, errors = cli("verify", path)
    assert status == 1 and "step 1" in errors and cause in errors


@pytest.mark.parametrize("change", [{"guarantee": "step"}, {"guarantee": "none", "off_course": True}])
def test_an_escape_is_not_weakened_either(change):
    shield = csg.Shield(scenario(POST))
    first, second = (r.certificate.to_dict() for _, r in drive(shield, lambda _: [1, 0], lambda _: {}, 2))
    verifier = csg.Verifier(shield.scenario)
    verifier.check(first)
    with pytest.raises(csg.CertificateError, match="shows no cause"):
        verifier.check(second | change)


def test_an_agent_that_is_thrown_off_course_ends_the_escape():
    shield = csg.Shield(scenario(POST))
    verifier = csg.Verifier(shield.scenario)
    claims = [verifier.check(shield.filter(state, [0, 0], {}).certificate) for state in ([0, 0], [1, 0])]
    assert claims == ["escape", "none"]


@pytest.mark.parametrize("seed", range(12))
def test_every_restart_of_the_shield_is_proved(seed):
    """An obstacle that breaks its bounds by any amount, under any sensor, and is often missed."""
    rng = np.random.default_rng(seed)
    motion = [{}, {"model": "acceleration"}, {"model": "acceleration", "velocity": {"ball": 0.3}}][seed % 3]
    whole = bool(motion) and seed % 2
    sensor = {"noise": {"ball": 0.1}, "measures": "state" if whole else "position"}
    shield = csg.Shield(scenario({**WALKER, "input": {"ball": 0.2}, **motion, "sensor": sensor}))

    def sense(step):
        y = np.pad([1.0, 0], (0, 2 * whole)) + rng.normal(0, 0.06 + seed / 300, 2 + 2 * whole)
        return {0: y} if rng.random() < 0.7 else {}

    verifier, restarts = csg.Verifier(shield.scenario), 0
    for _, result in drive(shield, lambda p: 2 * ([1, 0] - p), sense, 150):
        assert verifier.check(json.loads(json.dumps(result.certificate.to_dict()))) == result.guarantee
        restarts += result.empty_estimate
    assert restarts


def first_step(radius):
    shield = csg.Shield(scenario())
    shield.add_obstacle({"body": {"ball": radius}, "start": [2, 0]})
    return shield.filter([0, 0], [1.5, 0], {}).certificate.to_dict()


def test_added_kinds_do_not_outlive_their_episode():
    small, large = first_step(0.1), first_step(1.65)
    false = {**small, "obstacles": [{**small["obstacles"][0], "spec": large["obstacles"][0]["spec"]}]}
    verifier = csg.Verifier(csg.load_scenario(scenario()))
    for proof in (large, small):
        verifier.reset()
        assert verifier.check(proof) == "escape"
    verifier.reset()
    with pytest.raises(csg.CertificateError, match="not proved clear"):
        verifier.check(false)


def test_a_kind_has_one_definition():
    proof = first_step(0.1)
    twin = {**proof["obstacles"][0], "id": 1, "spec": {"body": {"ball": 5}, "start": [2, 0]}}
    with pytest.raises(csg.CertificateError, match="two definitions"):
        csg.Verifier(csg.load_scenario(scenario())).check({**proof, "obstacles": [*proof["obstacles"], twin]})


@pytest.mark.parametrize(
    "shape",
    [
        CCG.ball(0.3),
        CCG.point([0, 0]),
        CCG.polytope([[0.3, 0], [-0.2, 0.2], [-0.2, -0.2]]),
        CCG.lp_ball(3, 0.3).intersect(CCG.box([0.25, 0.4])),
    ],
    ids=["ball", "point", "polytope", "intersection"],
)
def test_sets_given_as_objects_are_checked(shape):
    shield = csg.Shield(scenario())
    sensor = {"noise": {"sum": [shape, {"ball": 0.01}]}}
    shield.add_obstacle(
        {**WALKER, "body": shape, "input": shape, "start": shape + np.array([2, 0]), "sensor": sensor}
    )
    verifier = csg.Verifier(shield.scenario)
    for _, result in drive(shield, lambda _: [1.5, 0], lambda _: {0: [2, 0]}, 12):
        assert verifier.check(json.loads(json.dumps(result.certificate.to_dict()))) == "escape"


def test_a_generator_of_ones_own_is_named_as_uncheckable():
    shield = csg.Shield(scenario())
    shield.add_obstacle({"body": CCG(np.eye(2), [0, 0], blocks=[Quartic()]), "start": [3, 0]})
    with pytest.raises(csg.CertificateError, match="user-defined generator"):
        csg.Verifier(shield.scenario).check(shield.filter([0, 0], [0, 0], {}).certificate)


def test_stored_certificates_keep_their_meaning(cli):
    status, output, _ = cli("verify", FIXTURES / "v1/certificates.jsonl")
    assert status == 0 and "assume that obstacles[0] starts at rest" in output
    status, output, _ = cli("verify", FIXTURES / "v1/certificates_restarted.jsonl")
    assert status == 0 and "in version 1 do not prove" in output
    status, output, _ = cli("verify", FIXTURES / "v2/certificates.jsonl")
    assert status == 0 and "of them prove" in output and "rest" not in output
    for name in ("real_second_order", "real_differential_drive"):
        status, output, _ = cli("verify", FIXTURES / f"v2/certificates_{name}.jsonl")
        assert status == 0 and "10 safe for all future time" in output


def test_version_2_does_not_assume_rest(cli, tmp_path):
    header, *steps = (FIXTURES / "v1/certificates.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "new.jsonl").write_text("".join([header.replace('"version":1', '"version":2', 1), *steps]))
    status, _, errors = cli("verify", "new.jsonl")
    assert status == 1 and "not proved clear" in errors


LENS = {"intersection": [{"ball": 0.5, "center": [0.1, 0]}, {"box": [0.4, 0.3]}]}


def test_an_intersection_may_bound_a_velocity():
    shield = csg.Shield(scenario({**WALKER, "input": LENS}))
    certificate = shield.filter([0, 0], [1, 0], {0: [3, 0]}).certificate
    assert csg.Verifier(shield.scenario).check(certificate) == "escape"


@pytest.mark.parametrize("size", [1e308, -1e308, 1e11])
def test_no_witness_proves_an_acceleration_away(size):
    sensor = {"measures": "state"}
    shield = csg.Shield(scenario({**WALKER, "model": "acceleration", "input": LENS, "sensor": sensor}))
    proof = shield.filter([0, 0], [-1, 0], {0: [9, 0, 0, 0]}).certificate.to_dict()
    proof |= {"guarantee": "escape", "escape": {"velocity": [-1, 0], "steps": 0, "seconds": None}}
    with pytest.raises(csg.CertificateError):
        csg.Verifier(shield.scenario, lambda part, d: np.full(len(part.b), size)).check(proof)


def test_a_stop_outlasts_an_obstacle_that_is_declared_at_rest():
    still = {**WALKER, "model": "acceleration", "input": [0, 0], "start": [3, 1], "start_velocity": [0, 0]}
    shield = csg.Shield(scenario(still))
    proof = shield.filter([0, 0], [0, 0], {0: [3, 1]}).certificate.to_dict()
    assert csg.Verifier(shield.scenario).check(proof) == "escape" and proof["escape"]["velocity"] == [0, 0]
