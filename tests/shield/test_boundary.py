"""A planner that answers with nonsense, and scribbles on all that it is given, breaks no claim."""

import json

import gymnasium as gym
import numba
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym._arrays import put
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym.certified.known import KEPT_PLAN, NEW_PLAN, Brief, Offers
from tests.indoors.judge import checked, robot, room
from tests.support import FIRST, SHIELDED, WALKER, play, scenario

pytestmark = pytest.mark.filterwarnings("ignore:stops_in_time counts")
ODD = [np.nan, np.inf, -np.inf, 0.0, 1e300, -1e-300, 1e9, 1.0, -1.0]


def leaves(array):
    """The plain arrays that an array of records is made of."""
    if array.dtype.names is None:
        return [array]
    return [leaf for name in array.dtype.names for leaf in leaves(array[name])]


def garble(array, rng, share):
    """Replace a share of the numbers by others that are near them, wild, or no numbers at all."""
    for leaf in leaves(array):
        if leaf.dtype == bool:
            wrong = ~leaf
        elif leaf.dtype.kind == "f":
            with np.errstate(all="ignore"):
                wrong = rng.choice(ODD, leaf.shape), leaf * rng.uniform(0, 2), rng.normal(size=leaf.shape)
            wrong = wrong[rng.integers(3)]
        else:
            wrong = rng.choice([-1, 0, 1, 2, 7, 10**6, -(2**62), 2**62], leaf.shape).astype(leaf.dtype)
        np.copyto(leaf, wrong, where=rng.random(leaf.shape) < share)


def stand_in(planner, answer):
    """Have ``answer(honest)`` called in the planner's place, where ``honest()`` runs the real one."""
    connect = planner.connect

    def connect_and_replace(*arrays):
        connect(*arrays)
        real = planner.plan
        planner.plan = lambda *arguments: answer(lambda: real(*arguments))

    planner.connect = connect_and_replace


class Vandal:
    """Stands in for a planner. It lets the real one answer, spoils the answer, and overwrites all else."""

    def __init__(self, planner, seed):
        self.planner, self.rng, self.saved, self.calls = planner, np.random.default_rng(seed), [], 0
        stand_in(planner, self)

    def __call__(self, honest):
        for array, content in self.saved:  # The real planner would crash on what was left.
            array[...] = content
        brief, offers = Brief(*self.planner.arrays[1]), Offers(*self.planner.arrays[2])
        mood, self.calls = self.rng.integers(6) if self.calls % 40 > 2 else 0, self.calls + 1
        if mood == 1:  # It believes that everything is far away.
            for part in ("middle", "reading"):
                brief.estimates["position"][part] += 50.0
            brief.estimates["beyond"] = True
        honest()
        given = [array for group in self.planner.arrays for array in group if array.flags.writeable]
        self.saved = [(array, array.copy()) for array in given]
        if mood == 2:  # It passes the proposal on, as proved.
            offers.offers["plan"]["action"] = brief.agents["ledger"]["proposal"]
            offers.offers["request"] = self.rng.choice([NEW_PLAN, NEW_PLAN, KEPT_PLAN])
        if mood == 3:  # It asks for cuts of its own making.
            turn = np.exp(2j * np.pi * self.rng.random((len(offers.offers), 3, 1)))
            offers.offers["cut_directions"][..., :2], offers.offers["cut_count"] = turn.view(float), 3
            offers.offers["cut_slots"] = self.rng.integers(3, size=3)
            garble(offers.multipliers, self.rng, 0.5)
        for array in given:
            if not any(array is answer for answer in offers):
                array.reshape(-1).view(np.uint8)[:] = self.rng.integers(256)
            elif mood >= 4:
                garble(array, self.rng, 0.15 if mood == 4 else 1.0)


HUNTER = WALKER | {"count": 3, "start": {"box": [2, 3]}, "behaviour": "pursue"}
WORLDS = {
    name: name
    for name in ("second_order", "real_second_order", "real_differential_drive", "paper_3", "office")
}
for name in ("first", "second", "omni", "drive", "unicycle"):
    for real in (False, True):
        keys = {"agent": robot(name, real), "start": (-4, 0), "goal": (4, 0), "walls": [room(5)] * real}
        WORLDS[f"{name}{' real' * real}"] = scenario(HUNTER, **keys)


@pytest.mark.parametrize("name", WORLDS)
def test_no_claim_is_false_and_none_lapses(name):
    env, claims = gym.make(SHIELDED, scenario=WORLDS[name], max_episode_steps=60), 0
    vandal = Vandal(env.get_wrapper_attr("shield").method.planner, 0)
    for seed in range(2):
        verifier, escaped, stopping, vandal.calls = (
            csg.Verifier(env.unwrapped.scenario, continuous=True),
            False,
            False,
            0,
        )
        for info in play(env, "ram", seed):
            proof = json.loads(json.dumps(env.get_wrapper_attr("certificate").to_dict(), allow_nan=False))
            assert verifier.check(proof) == info["guarantee"]
            assert np.abs(info["applied_action"]).max() <= 1 and not (
                info["empty_estimate"] or info["model_mismatch"]
            )
            assert info["stops_in_time"] >= stopping and (info["guarantee"] == "escape") >= escaped
            escaped, stopping = info["guarantee"] == "escape", info["stops_in_time"]
            claims += info["certified"] or stopping
            if info["collision"]:
                assert not info["certified"] and (
                    not stopping or env.unwrapped.episodes.worlds.records[0].hit_at_rest
                )
    assert claims >= 10 and vandal.calls


def test_a_planner_that_takes_an_unseen_obstacle_to_stand_still_cannot_lead_the_robot_into_it():
    shield = csg.Shield({"agent": FIRST, "obstacles": [WALKER | {"input": {"ball": 1.0}}]})
    planner, state, walker = shield.method.planner, np.zeros(2), np.array([3.0, 0.0])

    def presuming(honest):
        position = Brief(*planner.arrays[1]).estimates["position"]
        position["middle"][..., :2], position["half"] = [3.0, 0.0] - state, 0.1
        honest()

    stand_in(planner, presuming)
    for step in range(60):
        result = shield.filter(state, [0, 0], {} if step else {0: walker})
        assert result.guarantee == "escape"
        state += 0.1 * result.action
        walker += 0.1 * (state - walker) / np.linalg.norm(state - walker)
        assert np.linalg.norm(state - walker) > 0.6


def insisting(shield, **fields):
    """Make the planner offer this plan at the first step, and the kept one ever after."""
    planner, requests = shield.method.planner, [NEW_PLAN]

    def plan(honest):
        honest()
        offers = Offers(*planner.arrays[2]).offers
        offers["request"] = requests.pop() if requests else KEPT_PLAN
        for name, value in ({"action": [0, 0], "horizon": np.inf, "passive": False} | fields).items():
            put(offers["plan"][name], [value])

    stand_in(planner, plan)
    return checked(shield)


def test_a_command_too_small_to_square_is_no_stop_under_a_disturbance():
    agent = robot("omni") | {"disturbance": {"ball": 0.05}}
    filtered = insisting(csg.Shield({"agent": agent, "walls": [room(1)]}), run=[1e-200, 0])
    for _ in range(3):
        result = filtered(np.zeros(4), [1e-200, 0])
        assert result.guarantee == "escape" and result.intervened and not result.action.any()


def test_nor_does_such_a_proposal_cost_an_honest_step_its_claim():
    agent = robot("omni") | {"disturbance": {"ball": 0.12}, "integration": "euler"}
    shield = csg.Shield({"agent": agent, "obstacles": [WALKER | {"input": {"ball": 3}}]})
    result = checked(shield)(np.zeros(4), [1e-120, 0], {0: [9, 0]})
    assert result.certified and result.stops_in_time


@pytest.mark.parametrize(("share", "guarantee"), [(0.999, "escape"), (1.0, "step"), (1 + 9e-7, "step")])
def test_an_escape_must_leave_room_below_the_velocity_limit(share, guarantee):
    shield = csg.Shield({"agent": robot("second")})
    result = insisting(shield, target=[1.5 * share, 0], steps=10)(np.zeros(4), [0, 0])
    assert result.guarantee == guarantee
    forged = result.certificate.to_dict() | {"guarantee": "escape", "stops_in_time": True}
    forged["escape"] = {"velocity": [1.5, 0], "steps": 10, "seconds": None}
    with pytest.raises(csg.CertificateError, match="velocity limit"):
        csg.Verifier(shield.scenario).check(forged)


@pytest.mark.parametrize(
    ("name", "fields"),
    [("unicycle", {"passive": True, "rest_from": 5.0, "horizon": 0.2}), ("first", {"horizon": 1e160})],
)
def test_an_odd_escape_leaves_a_step_that_verifies(name, fields):
    filtered = insisting(csg.Shield({"agent": robot(name), "obstacles": [WALKER]}), **fields)
    result = filtered(np.zeros(3 if name == "unicycle" else 2), [0, 0], {0: [9, 0]})
    assert result.guarantee == "step" and not result.stops_in_time


def reachable_arrays(thing, skipped):
    """All arrays in the attributes of an object, and in the tuples and objects of this package among them."""
    if isinstance(thing, np.ndarray):
        return [thing]
    own = type(thing).__module__.startswith("ccg_safe_gym") and hasattr(thing, "__dict__")
    parts = thing if isinstance(thing, tuple | list) else vars(thing).values() if own else ()
    return [array for part in parts if part is not skipped for array in reachable_arrays(part, skipped)]


def test_the_planner_can_write_only_its_brief_its_offers_and_its_own_arrays():
    env = gym.make(SHIELDED, scenario="office")
    next(play(env, "path"))
    method = env.get_wrapper_attr("shield").method
    exchanged = [*method._arrays.brief, *method._arrays.offers]
    trusted = [a for a in reachable_arrays(method, method.planner) if not any(a is b for b in exchanged)]
    given = [array for group in method.planner.arrays for array in group]
    shared = [array for array in given if any(np.may_share_memory(array, other) for other in trusted)]
    assert len(shared) == 4 and not any(array.flags.writeable or array.dtype.names for array in shared)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_no_kernel_compiles_that_writes_to_such_a_view():
    shield = csg.Shield({"agent": FIRST, "obstacles": [WALKER]})
    shield.filter([0, 0], [0, 0])

    def overwrite(numbers):
        numbers[0] = 0.0

    with pytest.raises(numba.TypingError, match="readonly"):
        entry(overwrite)(shield.method.planner.arrays[0][2])
