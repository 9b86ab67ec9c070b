"""Check certificates by plain arithmetic, with no optimiser and none of the shield's solving code."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, finite_array
from ccg_safe_gym.certified.estimation.bounds import MAX_MULTIPLIER, Bounds, unknown_at
from ccg_safe_gym.certified.proof.margins import PROVED_GAP, TUBE
from ccg_safe_gym.certified.robots.allowance import cover_for, footprint_radius
from ccg_safe_gym.errors import CertificateError, InputError
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle, obstacle_specs
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.parts import Part
from ccg_safe_gym.verification.added_kinds import read_back
from ccg_safe_gym.verification.certificate import FORMAT_VERSION, Certificate
from ccg_safe_gym.verification.history import History
from ccg_safe_gym.verification.paths.base import Escape, Known, Piece
from ccg_safe_gym.verification.recount import Front, Recount

Witness = Callable[[Part, Array], Array]


class OldAssumption(UserWarning):
    """A certificate of an earlier version holds under an assumption that the scenario does not declare."""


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
        continuous: Also require each state to follow from the one before, within the declared errors.
    """

    def __init__(
        self, scenario: Scenario, witness: Witness = solved_multiplier, *, continuous: bool = False
    ) -> None:
        self.scenario, self._witness, self._agent = scenario, witness, build_agent(scenario)
        self._agent_scale, self._history = self._agent.scale(scenario.dt), History(self._agent, scenario.dt)
        self._footprint, self._continuous = footprint_radius(self._agent), continuous
        self._specs = dict(enumerate(obstacle_specs(scenario)))
        self._bounds: dict[tuple[int, int], Bounds] = {}  # By version and kind.
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._recounts: dict[int, Recount] = {}
        self._known: set[int] = set()
        self._added: dict[int, tuple[Any, Bounds]] = {}
        self._kept: Escape | None = None
        self._kept_for = 0.0  # Seconds from the start of the action that it was proved with.
        self._followed = self._version = 0
        self._covered = False  # The last step was certified, and nothing since has voided its proof.
        self._promised = False  # The last step was `escape`.
        self._strayed = False  # Some state since the last new plan did not follow from the one before.
        self._history.reset()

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
        cuts = finite_array(proof.get("starts", []), "the starts", (None,)).tolist()
        queue, known = self._history.look_ahead(state, cuts)
        self._check_limits(proof, known, action)
        self._observe(proof["obstacles"])
        self._check_past(proof, known)
        self._history.send(known, action, certified=guarantee != "none")
        kept, covered, self._kept, self._covered = self._kept, self._covered, None, guarantee != "none"
        if guarantee != "none" and proof["following"]:
            self._check_following(kept, known, action)
            self._kept = kept
        elif guarantee != "none":
            path = self._plan(proof, known, action, cuts)
            self._check_leads(proof, path if covered else queue + path, cuts)
        _require(
            guarantee != "escape" or (self._kept and self._kept_for == np.inf), "the escape is not endless"
        )
        return str(guarantee)

    def _check_limits(self, proof: dict[str, Any], known: Known, action: Array) -> None:
        """The action must reach the plant uncut. Under feedback, the kept escape has proved that already."""
        agent, slack = self._agent, 1e-9 * self._agent.input_limit
        lower, upper, radius = agent.inputs
        under_feedback = proof["following"] and agent.imperfections.has_errors
        if agent.is_ideal or not (under_feedback or proof["guarantee"] == "none"):
            lower, upper = self._history.paths.box(known)
        within = ((lower - slack <= action) & (action <= upper + slack)).all()
        _require(within and np.linalg.norm(action) <= (1 + 1e-9) * radius, "the action is outside its limits")

    def _check_past(self, proof: dict[str, Any], known: Known) -> None:
        """An escape may end only by a new obstacle, a broken bound, or an agent that left its course."""
        restarted = any(entry.get("restarted") for entry in proof["obstacles"])
        _require(
            proof["guarantee"] == "none" or not restarted,
            "a step that restarts an estimate cannot be certified",
        )
        drifted, grossly = self._history.departs(known)
        _require(
            not (drifted and self._continuous),
            "the state does not follow from the state and the action before it",
        )
        self._strayed |= drifted
        self._history.doubt_queue(contradicted=grossly)
        _require(
            proof["guarantee"] == "none" or not self._history.unsure_of_queue,
            "the plant may cut an input that is on its way",
        )
        if self._promised and proof["guarantee"] != "escape" and not restarted:
            stated = proof.get("off_course", self._version == 1) or proof.get("model_mismatch")
            lost = self._kept is not None and self._kept.is_out_of_reach(self._followed, known)
            _require(
                stated and (self._strayed or lost or self._history.contradicts(known)),
                f"the step before promised an escape for ever, but this one is {proof['guarantee']!r}, "
                "and shows no cause",
            )
        self._promised = proof["guarantee"] == "escape"
        if grossly and not self._agent.is_ideal:  # For an ideal agent, following checks the state itself.
            self._kept, self._covered = None, False

    def _plan(self, proof: dict[str, Any], known: Known, action: Array, cuts: list[float]) -> list[Piece]:
        """The held action, and then the escape for as long as it is claimed to last. Keep that escape."""
        paths, claim, begin = self._history.paths, proof.get("escape"), known.time
        held, known = paths.drive(known, action, self.scenario.dt, cuts)
        _require(
            held[0].deviation >= 0, "the agent's dynamics state no deviation_bound or no sensitivity_bound"
        )
        self._followed, self._strayed = 0, False
        if claim is None:
            return held
        escape = paths.escape(known, claim, [*cuts, float(claim.get("end", 0.0))])
        self._kept_for = np.inf if claim["seconds"] is None else float(claim["seconds"])
        if self._kept_for == np.inf:  # A promise about later steps, which the agent must be able to keep.
            _require(not self.scenario.crowd, "a crowd allows no endless escape")
            _require(escape.can_be_kept, "the escape exceeds the input limit or the velocity limit")
        self._kept = escape if escape.can_be_kept or not self._agent.imperfections.has_errors else None
        cut = [p._replace(length=min(p.length, self._kept_for - (p.start - begin))) for p in escape.pieces]
        sliver = 1e-9 * self.scenario.dt if cuts else 0.0  # Rounding can leave one after the last cut.
        return held + [piece for piece in cut if piece.length > sliver]

    def _check_leads(self, proof: dict[str, Any], path: list[Piece], cuts: list[float]) -> None:
        """Each piece must lead a front of each obstacle, along the normal of the segment it starts in."""
        for entry in proof["obstacles"]:
            shape = (None if cuts else len(path), self._agent.dimension)
            normals = finite_array(entry["normals"], "the normals", shape)
            if cuts:  # The normals belong to the last segments.
                starts, near = cuts[-len(normals) :], 1e-9 * self.scenario.dt
                times = (1 + 1e-12) * np.array([piece.start for piece in path]) + near
                normals = normals[np.maximum(np.searchsorted(starts, times) - 1, 0)]
            for piece, d in zip(path, normals, strict=True):
                _require(
                    abs(np.linalg.norm(d) - 1) <= 1e-9,
                    f"a normal of obstacle {entry['id']} is not of length 1",
                )
                front = self._recounts[entry["id"]].front(d, piece.start + piece.length)
                gap = _least_gap(piece, d, front) - self._footprint_reach(piece, d)
                _require(
                    PROVED_GAP * self._scale <= gap < np.inf,
                    f"obstacle {entry['id']} is not proved clear from {piece.start:g} s on: "
                    f"the gap is {gap:.4g} m",
                )

    def _footprint_reach(self, piece: Piece, d: Array) -> float:
        """How far a turning body reaches along ``-d``: its most at either end heading, and a bulge."""
        if not self._footprint:
            return 0.0
        turned = -(d[0] + 1j * d[1]) * np.exp(-1j * np.array(piece.headings))
        ends = [self._support(self._agent.body, np.array([z.real, z.imag])) for z in turned]
        swing = min((piece.headings[1] - piece.headings[0]) / 2, np.pi)
        return min(max(ends) + self._footprint * (1 - np.cos(swing)), self._footprint)

    def _check_following(self, kept: Escape | None, known: Known, action: Array) -> None:
        """The action must stay within the tube around the escape that an earlier step proved."""
        if kept is None:
            raise CertificateError("it follows an escape, but no earlier step has left one")
        _require(
            (self._followed + 2) * self.scenario.dt <= self._kept_for + 1e-12, "the kept escape has run out"
        )
        stray = kept.stray(self._followed, known, action)
        _require(stray <= TUBE * self._scale, f"the action strays {stray:.4g} m from the kept escape")
        self._followed += 1

    def _observe(self, entries: list[dict[str, Any]]) -> None:
        recounts = {}
        for entry in entries:
            number = entry["id"]
            _require(number not in recounts, f"obstacle {number} is listed twice")
            if number not in self._recounts:
                _require(number not in self._known, f"obstacle {number} was dropped, and cannot come back")
                self._known.add(number)
                self._kept, self._covered, self._promised = None, False, False  # All proved without it.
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
        model, cover = build_obstacle(spec, self._agent.dimension), cover_for(self._agent, self._support)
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


def _least_gap(piece: Piece, d: Array, front: Front) -> float:
    """The agent's least lead on the front. It is piecewise quadratic, so few times need looking at."""
    start, end = piece.start, piece.start + piece.length
    position, velocity = float(d @ piece.position) - piece.pad, float(d @ piece.velocity) - piece.spread
    acceleration = float(d @ piece.acceleration) - piece.deviation
    if end == np.inf:
        final = front.top if front.acceleration > 0 else front.rate
        if not (acceleration == 0 and velocity >= final):
            return -np.inf
    times = [start, end, front.saturation]
    if acceleration != front.acceleration:
        times.append((front.rate - velocity + acceleration * start) / (acceleration - front.acceleration))
    if acceleration:
        times.append(start + (front.top - velocity) / acceleration)
    elapsed = [(t, t - start) for t in times if start <= t <= end and t < np.inf]
    return float(
        np.min([position + s * (velocity + acceleration * s / 2) - front.offset(t) for t, s in elapsed])
    )


def _require(holds: Any, failure: str) -> None:
    if not holds:
        raise CertificateError(failure)
