"""Check certificates by plain arithmetic, with no optimiser and none of the shield's solving code."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, finite_array
from ccg_safe_gym.certified.estimation.bounds import MAX_MULTIPLIER, Bounds, unknown_at
from ccg_safe_gym.certified.proof.margins import PROVED_GAP, TUBE
from ccg_safe_gym.errors import CertificateError, InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle, obstacle_specs
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.parts import Part
from ccg_safe_gym.verification.added_kinds import read_back
from ccg_safe_gym.verification.certificate import FORMAT_VERSION, Certificate
from ccg_safe_gym.verification.recount import Front, Recount

Witness = Callable[[Part, Array], Array]


class OldAssumption(UserWarning):
    """A certificate of an earlier version holds under an assumption that the scenario does not declare."""


class _Segment(NamedTuple):
    """A stretch of the agent's path under constant acceleration, from the time ``start``."""

    start: float
    length: float
    position: Array
    velocity: Array
    acceleration: Array

    def at(self, t: float) -> tuple[Array, Array]:
        s = t - self.start
        return (
            self.position + s * self.velocity + s**2 / 2 * self.acceleration,
            self.velocity + s * self.acceleration,
        )


def solved_multiplier(part: Part, direction: Array) -> Array:
    """The best multiplier for a constrained set. It is only a hint: any multiplier gives a valid bound."""
    return part.extreme(direction).multiplier


class Verifier:
    """Checks the certificates of an episode, one step after another.

    It rebuilds every bound from the scenario and the measurements. Of the shield's work it takes only the
    normals and the multipliers, and the proof is valid whatever those are. It vouches for the obstacles
    that a certificate lists, at the state that it gives.

    An ``escape`` binds the later steps: each must be ``escape`` too, unless it shows an assumption broken.

    Args:
        scenario: The scenario that the shield ran with, ``Shield.scenario``.
        witness: Supplies the multiplier for the support of an intersection. By default a solver finds it;
            a certificate file stores them.
    """

    def __init__(self, scenario: Scenario, witness: Witness = solved_multiplier) -> None:
        self.scenario, self._witness, self._agent = scenario, witness, build_agent(scenario)
        self._agent_scale = self._agent.scale(scenario.dt)
        self._specs = dict(enumerate(obstacle_specs(scenario)))
        self._bounds: dict[tuple[int, int], Bounds] = {}  # By version and kind.
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._recounts: dict[int, Recount] = {}
        self._kept: list[_Segment] = []
        self._known: set[int] = set()
        self._added: dict[int, tuple[Any, Bounds]] = {}
        self._followed = self._version = 0
        self._promised = False  # The last step was `escape`.
        self._expected: tuple[Array, Array] | None = None  # The next state, and its tolerance.
        self._drifted = False  # Since the last new plan, some state was not the expected one.

    @property
    def _scale(self) -> float:
        return 1.0 if self._version == 1 else self._agent_scale

    def check(self, certificate: Certificate | dict[str, Any]) -> str:
        """Check the next step, and return its guarantee.

        Raises:
            CertificateError: The proof does not hold; the message says where it fails.
        """
        try:
            return self._check(certificate.to_dict() if isinstance(certificate, Certificate) else certificate)
        except InputError as error:
            raise CertificateError(str(error)) from None
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise CertificateError(f"the certificate is malformed: {error!r}") from None

    def _check(self, proof: dict[str, Any]) -> str:
        agent, guarantee = self._agent, proof["guarantee"]
        _require(guarantee in GUARANTEES, f"{guarantee!r} is not a guarantee")
        version = proof.get("version", 1)
        _require(
            version in range(1, FORMAT_VERSION + 1), f"version {version!r} is unknown; upgrade ccg-safe-gym"
        )
        _require(self._version in (0, version), "the steps of an episode have different versions")
        self._version = version
        state = finite_array(proof["state"], "the state", (agent.state_size,))
        action = finite_array(proof["action"], "the action", agent.input_limit.shape)
        _require(np.abs(state).max() < unknown_at(self._scale), "the state is beyond the limit")
        lower, upper = agent.input_box(state, self.scenario.dt)
        slack = 1e-9 * agent.input_limit
        _require(
            ((lower - slack <= action) & (action <= upper + slack)).all(), "the action is outside its limits"
        )
        self._observe(proof["obstacles"])
        restarted = any(entry.get("restarted") for entry in proof["obstacles"])
        self._check_promise(proof, state, action, restarted=restarted)
        kept, self._kept = self._kept, []
        if guarantee == "none":
            return guarantee
        _require(not restarted, "a step that restarts an estimate cannot be certified")
        if proof["following"]:
            self._check_following(kept, state, action)
            _require(guarantee == "step" or kept[-1].length == np.inf, "the kept escape is not endless")
            self._kept = kept
            return str(guarantee)
        deviation = agent.dynamics.deviation_bound(state, agent.input_limit.copy(), self.scenario.dt)
        _require(deviation is not None and deviation >= 0, "the agent's dynamics state no bound")
        path = self._path(state, action, proof.get("escape"))
        _require(guarantee == "step" or path[-1].length == np.inf, "the escape is not endless")
        for entry in proof["obstacles"]:
            normals = finite_array(entry["normals"], "the normals", (len(path), agent.dimension))
            for segment, d in zip(path, normals, strict=True):
                _require(
                    abs(np.linalg.norm(d) - 1) <= 1e-9,
                    f"a normal of obstacle {entry['id']} is not of length 1",
                )
                front = self._recounts[entry["id"]].front(d, segment.start + segment.length)
                gap = _least_gap(segment, d, front, deviation or 0.0)
                _require(
                    PROVED_GAP * self._scale <= gap < np.inf,
                    f"obstacle {entry['id']} is not proved clear from {segment.start:g} s on: "
                    f"the gap is {gap:.4g} m",
                )
        self._kept, self._followed, self._drifted = path[1:], 0, False
        return str(guarantee)

    def _check_promise(self, proof: dict[str, Any], state: Array, action: Array, *, restarted: bool) -> None:
        """An escape may end only by a new obstacle, a broken bound, or an agent that left its course."""
        if self._promised and self._expected is not None:
            self._drifted |= bool((np.abs(state - self._expected[0]) > self._expected[1]).any())
            off_course = self._drifted and proof.get("off_course", self._version == 1)
            _require(
                proof["guarantee"] == "escape" or restarted or off_course,
                f"the step before promised an escape for ever, but this one is {proof['guarantee']!r}, "
                "and shows no cause",
            )
        self._promised = proof["guarantee"] == "escape"
        if self._promised:
            self._expected = next_state(self._agent, state, action, self.scenario.dt)

    def _observe(self, entries: list[dict[str, Any]]) -> None:
        recounts = {}
        for entry in entries:
            number = entry["id"]
            _require(number not in recounts, f"obstacle {number} is listed twice")
            if number not in self._recounts:
                _require(number not in self._known, f"obstacle {number} was dropped, and cannot come back")
                self._known.add(number)
                self._kept, self._promised = [], False  # It was proved without this obstacle.
            recounts[number] = self._recounts.get(number) or Recount(
                self._kind(entry), self._support, self._version
            )
            recounts[number].update(entry)
        self._recounts = recounts

    def _kind(self, entry: dict[str, Any]) -> Bounds:
        kind = entry["kind"]
        if kind in self._specs:
            _require("spec" not in entry, f"kind {kind} is the scenario's, and cannot be redefined")
            if (self._version, kind) not in self._bounds:
                self._bounds[self._version, kind] = self._derive(self._specs[kind], f"obstacles[{kind}]")
            return self._bounds[self._version, kind]
        if kind not in self._added:
            self._added[kind] = entry["spec"], self._derive(read_back(entry["spec"]), "an added obstacle")
        spec, bounds = self._added[kind]
        _require(entry.get("spec", spec) == spec, f"kind {kind} has two definitions in one episode")
        return bounds

    def _derive(self, spec: ObstacleSpec, name: str) -> Bounds:
        model, cover = build_obstacle(spec, self._agent.dimension), self._agent.cover(self._support)
        if self._version == 1 and model.X0 is not None and model.undeclared.any():
            model = replace(model, undeclared=0 * model.undeclared)
            warnings.warn(
                f"version 1 certificates assume that {name} starts at rest, with zero in every entry "
                "that its start leaves free",
                OldAssumption,
                stacklevel=2,
            )
        return Bounds(
            model, cover, self.scenario.dt, self.scenario.shield.horizon, self._scale, self._support
        )

    def _support(self, shape: CCG, d: Array) -> float:
        """The closed form of each simple part, and the dual bound of each constrained one."""
        total = float(d @ shape.c)
        for part in shape.parts:
            if part.is_closed_form:
                total += part.extreme(d).value
            else:
                m = finite_array(self._witness(part, d), "a multiplier", part.b.shape)
                _require(
                    np.abs(m).max(initial=0.0) <= MAX_MULTIPLIER, "a multiplier is too large to sum reliably"
                )
                rounding = ROUNDING * np.abs(m) @ (np.abs(part.b) + np.abs(part.A).sum(axis=1))
                # No multiplier at all is exact where the set is flat along d, and a solver's never is.
                total += min(part.bound(d, m) + rounding, part.bound(d, 0 * m))
        return total

    def _path(self, state: Array, action: Array, escape: dict[str, Any] | None) -> list[_Segment]:
        """The held action, and then the escape for as long as it is claimed to last."""
        agent, dt = self._agent, self.scenario.dt
        motion, zero = agent.local_motion(state), np.zeros(agent.dimension)
        response = motion.drift + motion.gain @ action
        second = agent.dynamics.order == 2
        path = [
            _Segment(0.0, dt, motion.position, *((motion.velocity, response) if second else (response, zero)))
        ]
        if escape is None:
            return path
        _require(agent.is_integrator, "only an integrator can keep an escape")
        target = finite_array(escape["velocity"], "the escape's velocity", zero.shape)
        steps, horizon = escape["steps"], np.inf if escape["seconds"] is None else float(escape["seconds"])
        _require(
            isinstance(steps, int) and (steps >= 1 if second else steps == 0), "the escape's steps are wrong"
        )
        position, velocity = path[0].at(dt)
        inputs = (target - velocity) / (steps * dt) if second else target
        if horizon == np.inf:  # It is a promise about later steps, so the agent must be able to keep it.
            _require(not self.scenario.crowd, "a crowd allows no endless escape")
            within = (np.abs(inputs) <= (HEADROOM + 1e-9) * agent.input_limit).all()
            if second:
                within &= (np.abs([velocity, target]) <= (1 + 1e-6) * agent.velocity_limit).all()
            _require(within, "the escape exceeds the input limit or the velocity limit")
        turn = _Segment(dt, min(steps * dt, horizon - dt), position, velocity, inputs if second else zero)
        start = dt + steps * dt
        cruise = _Segment(start, horizon - start, turn.at(start)[0], target, zero)
        return path + [segment for segment in (turn, cruise) if segment.length > 0]

    def _check_following(self, kept: list[_Segment], state: Array, action: Array) -> None:
        """The held action must stay within the tube around the escape that an earlier step proved."""
        _require(bool(kept), "it follows an escape, but no earlier step has left one")
        dt = self.scenario.dt
        self._followed += 1
        now = self._followed * dt
        _require(now + dt <= kept[-1].start + kept[-1].length + 1e-12, "the kept escape has run out")
        reference = next(segment for segment in kept if now + dt / 2 < segment.start + segment.length)
        actual = self._path(state, action, None)[0]
        position, velocity = reference.at(now)
        stray = np.linalg.norm(actual.position - position) + dt * np.linalg.norm(actual.velocity - velocity)
        stray += dt**2 / 2 * np.linalg.norm(actual.acceleration - reference.acceleration)
        _require(stray <= TUBE * self._scale, f"the action strays {stray:.4g} m from the kept escape")


def next_state(agent: AgentModel, state: Array, action: Array, dt: float) -> tuple[Array, Array]:
    """The state that the held action leads to, and by how much each entry may differ from it by rounding."""
    expected = agent.advance(state, action, dt)
    tolerance = (1e-8 if agent.is_integrator else 1e-4) * agent.scale(dt)
    return expected, tolerance + 1e-12 * np.maximum(np.abs(state), np.abs(expected))


def _least_gap(segment: _Segment, d: Array, front: Front, deviation: float) -> float:
    """The agent's least lead on the front. It is piecewise quadratic, so few times need looking at."""
    start, end = segment.start, segment.start + segment.length
    position, velocity, acceleration = (float(d @ v) for v in segment[2:])
    acceleration -= deviation
    if end == np.inf:
        final = front.top if front.acceleration > 0 else front.rate
        if not (acceleration == 0 and velocity >= final):
            return -np.inf
    times = [start, end, front.saturation]
    if acceleration != front.acceleration:
        times.append((front.rate - velocity + acceleration * start) / (acceleration - front.acceleration))
    if acceleration:
        times.append(start + (front.top - velocity) / acceleration)
    return float(
        np.min(
            [
                position + velocity * (t - start) + acceleration * (t - start) ** 2 / 2 - front.offset(t)
                for t in times
                if start <= t <= end and t < np.inf
            ]
        )
    )


def _require(holds: Any, failure: str) -> None:
    if not holds:
        raise CertificateError(failure)
