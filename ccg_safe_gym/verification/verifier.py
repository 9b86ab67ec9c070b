"""Check certificates by plain arithmetic, with no optimiser and none of the shield's solving code."""

import warnings
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.bounds.margins import PROVED_GAP, RESTING_TUBE, TUBE
from ccg_safe_gym.certified.bounds.obstacle import unknown_at
from ccg_safe_gym.certified.bounds.resting import Rest, approach_speed
from ccg_safe_gym.certified.bounds.rim import unproved_samples
from ccg_safe_gym.errors import CertificateError, InputError
from ccg_safe_gym.models.limits import REST_SHARE
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.parts import Part
from ccg_safe_gym.verification.certificate import FORMAT_VERSION, Certificate, OldAssumption, Terms, require
from ccg_safe_gym.verification.evidence import Evidence
from ccg_safe_gym.verification.obstacles import Witness
from ccg_safe_gym.verification.paths.base import Belief, Escape, Segment

_STOPS, _LIMITS = "stops_in_time", "limits_approach"
_LASTING = {_STOPS: "stop in time", _LIMITS: "limit its approach"}
"""The claims beside the guarantee, and what each promises."""


def solved_multiplier(part: Part, direction: Array) -> Array:
    """The best multiplier for a constrained set. It is only a hint: any multiplier gives a valid bound."""
    return part.extreme(direction).multiplier


class Verifier:
    """Checks the certificates of an episode, one step after another.

    It rebuilds every bound from the scenario and the measurements. Of the shield's work it takes only the
    normals and the multipliers, and the proof is valid whatever those are. It vouches for the obstacles
    that a certificate lists, at the state that it gives.

    An ``escape``, a stop in time or a limited approach binds the later steps: each must claim it too, unless
    it shows an assumption broken.

    Args:
        scenario: The scenario that the shield ran with, ``Shield.scenario``.
        witness: Supplies the multiplier for the support of an intersection. By default a solver finds it;
            a certificate file stores them.
        continuous: Also require each state to follow from the one before, within the declared errors.
    """

    def __init__(
        self, scenario: Scenario, witness: Witness = solved_multiplier, *, continuous: bool = False
    ) -> None:
        self.scenario, self._as_shielded, self._continuous = scenario, scenario.as_shielded(), continuous
        self._agent = build_agent(self._as_shielded)
        self._evidence = Evidence(self._as_shielded, self._agent, witness)
        self._agent_scale, self._history = self._agent.scale(scenario.dt), self._evidence.history
        self._speeds = {
            _STOPS: Rest.of(self._agent, scenario.dt).speed,
            _LIMITS: approach_speed(self._agent, scenario.dt),
        }
        self._first_proof = unproved_samples(obstacle_specs(self._as_shielded))
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._kept: Escape | None = None
        self._kept_for = 0.0  # Seconds from the start of the action that it was proved with.
        self._rest_from = np.inf  # Seconds from its sample, after which what moves is let be.
        self._kept_since = 0.0  # The time of that sample.
        self._followed = self._version = 0
        self._covered = False  # The last step was certified, and nothing since has voided its proof.
        self._proved: set[str] = set()  # The same for its other claims.
        self._promised = False  # The last step was `escape`.
        self._claims: set[str] = set()  # Its other claims.
        self._strayed = False  # Some state since the last new plan did not follow from the one before.
        self._alarmed = False  # The times of the last step were wrong.
        self._evidence.reset()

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
        require(guarantee in GUARANTEES, f"{guarantee!r} is not a guarantee")
        version = proof.get("version", 1)
        require(
            version in range(1, FORMAT_VERSION + 1), f"version {version!r} is unknown; upgrade ccg-safe-gym"
        )
        require(self._version in (0, version), "the steps of an episode have different versions")
        self._version = version
        state = finite_array(proof["state"], "the state", (agent.state_size,))
        action = finite_array(proof["action"], "the action", agent.input_limit.shape)
        require(np.abs(state).max() < unknown_at(self._scale), "the state is beyond the limit")
        cuts = finite_array(proof.get("starts", []), "the starts", (None,)).tolist()
        queue, belief = self._evidence.observe(proof, state, cuts, version, self._scale)
        self._check_limits(proof, belief, action)
        if self._evidence.unforeseen:
            self._void()
            self._promised, self._claims = False, set()
        for claim in _LASTING:
            require(type(proof.get(claim, False)) is bool, f"{claim} must be true or false")
        claims = {claim for claim in _LASTING if proof.get(claim)}
        require(version >= 3 or _LIMITS not in claims, f"version {version} cannot claim {_LIMITS}")
        self._check_past(proof, belief, claims)
        self._evidence.send(belief, action, certified=guarantee != "none" or bool(claims))
        if guarantee != "none" or claims:
            hindrance = self._evidence.hindrance(proof)
            require(not hindrance, f"nothing can be claimed: {hindrance}")
            self._check_wait()
            self._check_claims(proof, queue, belief, action, cuts)
        else:
            self._kept = None
        self._covered, self._proved = guarantee != "none", claims
        return str(guarantee)

    def _check_wait(self) -> None:
        """A claim must wait until an obstacle that is not listed can no longer have been merely missed."""
        if self._evidence.clock.reports <= self._first_proof:
            assumed = f"no unlisted obstacle is within range at the first {self._first_proof} samples"
            require(self._version < 3, f"nothing can be claimed yet: it is not known that {assumed}")
            warnings.warn(
                f"version {self._version} certificates assume that {assumed}", OldAssumption, stacklevel=2
            )

    def _void(self) -> None:
        """Drop all that earlier steps have proved."""
        self._kept, self._covered, self._proved = None, False, set()

    def _check_claims(
        self, proof: dict[str, Any], queue: list[Segment], belief: Belief, action: Array, cuts: list[float]
    ) -> None:
        guarantee, claims, dt = proof["guarantee"], self._claims, self.scenario.dt
        stops = _STOPS in claims
        if proof["following"]:
            self._check_following(self._kept, belief, action)
            require(
                self._covered or guarantee == "none",
                "it follows a plan, but the step before was not certified",
            )
            require(
                claims <= self._proved or (self._covered and self._rest_from == np.inf),
                "the kept stop was not proved",
            )
        else:
            path = self._plan(proof, belief, action, cuts)
            require(
                self._rests(path, self._rest_from) or not stops, "the agent is not at rest when it must be"
            )
            self._check_stop()
            self._check_path(proof, path, cuts, self._rest_from)
            if queue and not (self._covered or (guarantee == "none" and claims <= self._proved)):
                resting = guarantee == "none" and (self._rests(queue, 0.0) or not stops)
                self._check_path(proof, queue, cuts, 0.0 if resting else np.inf)
        lasting, end = self._kept is not None and self._kept_for == np.inf, belief.time + self._held_until()
        require(
            guarantee == "none" or self._rest_from >= end - 1e-6 * dt, "what moves is let be within the step"
        )
        require(lasting or not claims, "it keeps neither a stop nor an endless escape")
        if guarantee == "escape":
            require(lasting and self._rest_from == np.inf, "the escape is not endless")
            require(not self._as_shielded.crowd, "a crowd allows no endless escape")

    def _held_until(self) -> float:
        """The most seconds from the start of the kept plan's action to the end of this one."""
        clock = self._evidence.clock
        if self._agent.response:
            return clock.call - self._kept_since + clock.hold
        return (self._followed + 1) * self.scenario.dt

    def _check_stop(self) -> None:
        """An agent that may be touched in motion must come to a stand, or it could run into anyone later."""
        gentle = _STOPS in self._claims and self._speeds[_STOPS] <= self._speeds[_LIMITS]
        if _LIMITS in self._claims and self._kept and self._rest_from < np.inf and not gentle:
            require(self._kept.is_stop, "the escape of a limited approach is not a stop")

    def _check_limits(self, proof: dict[str, Any], belief: Belief, action: Array) -> None:
        """The action must reach the plant uncut. Under feedback, the kept escape has proved that already."""
        agent, slack = self._agent, 1e-9 * self._agent.input_limit
        lower, upper, radius = agent.inputs
        under_feedback = proof["following"] and agent.imperfections.has_errors
        claims = proof["guarantee"] != "none" or any(map(proof.get, _LASTING))
        if agent.is_ideal or (claims and not under_feedback):
            lower, upper = self._history.paths.box(belief)
        within = ((lower - slack <= action) & (action <= upper + slack)).all()
        require(within and np.linalg.norm(action) <= (1 + 1e-9) * radius, "the action is outside its limits")

    def _check_past(self, proof: dict[str, Any], belief: Belief, claims: set[str]) -> None:
        """A promise may end only by a new obstacle, a broken bound, an alarm, or an agent off its course."""
        restarted = any(entry.get("restarted") for entry in proof["obstacles"])
        require(
            proof["guarantee"] == "none" or not restarted,
            "a step that restarts an estimate cannot be certified",
        )
        evidence, (drifted, grossly) = self._evidence, self._history.departs(belief)
        clock, odometry, rim_falls = evidence.clock, evidence.odometry, evidence.rim_falls
        off_beat = bool(clock.alarms or self._alarmed or clock.misplaces_queue)  # No exact model holds then.
        require(
            not (self._continuous and (odometry.drifted or (drifted and not off_beat))),
            "the state does not follow from the state and the action before it",
        )
        self._strayed, self._alarmed = self._strayed or drifted or odometry.contradicted, bool(clock.alarms)
        self._history.distrust_queue(contradicted=grossly)
        require(
            (proof["guarantee"] == "none" and not claims) or not self._history.unsure_of_queue,
            "the plant may cut an input that is on its way",
        )
        escape_ends = self._promised and proof["guarantee"] != "escape"
        dropped = [promise for claim, promise in _LASTING.items() if claim in self._claims - claims]
        if (escape_ends or dropped) and not (restarted or evidence.bears_out(proof)):
            stated = proof.get("off_course", self._version == 1) or proof.get("model_mismatch")
            lost = self._kept is not None and self._kept.is_out_of_reach(self._followed, belief)
            require(
                stated and (self._strayed or lost or rim_falls or self._history.contradicts(belief)),
                f"the step before promised an escape for ever, but this one is {proof['guarantee']!r}, "
                "and shows no cause"
                if escape_ends
                else f"the step before promised to {dropped[0]}, but this one does not, and shows no cause",
            )
        self._promised, self._claims = proof["guarantee"] == "escape", claims
        # Following checks the state of an ideal integrator by itself.
        lost_track = grossly and not (self._agent.is_ideal and self._agent.is_integrator)
        if restarted or lost_track or rim_falls or odometry.grossly:
            self._void()

    def _plan(self, proof: dict[str, Any], belief: Belief, action: Array, cuts: list[float]) -> list[Segment]:
        """The held action, and then the escape for as long as it is claimed to last. Keep that escape."""
        paths, claim, begin = self._history.paths, proof.get("escape"), belief.time
        held, belief = paths.drive(belief, action, self._evidence.clock.hold, cuts)
        require(
            held[0].deviation >= 0, "the agent's dynamics state no deviation_bound or no sensitivity_bound"
        )
        self._followed, self._strayed, self._kept, self._rest_from = 0, False, None, np.inf
        self._kept_since = self._evidence.clock.call
        if claim is None:
            return held
        escape = paths.escape(belief, claim, [*cuts, float(claim.get("end", 0.0))])
        self._kept_for = np.inf if claim["seconds"] is None else float(claim["seconds"])
        if "rest_from" in claim:  # It is the start of a segment, which rounding may put on either side.
            self._rest_from = (
                float(finite_array(claim["rest_from"], "rest_from", ())) - 1e-7 * self.scenario.dt
            )
        if self._kept_for == np.inf:  # A promise about later steps, which the agent must be able to keep.
            require(escape.can_be_kept, "the escape exceeds the input limit or the velocity limit")
        self._kept = escape if escape.can_be_kept or not self._agent.imperfections.has_errors else None
        cut = [p._replace(length=min(p.length, self._kept_for - (p.start - begin))) for p in escape.segments]
        sliver = 1e-9 * self.scenario.dt if cuts else 0.0  # Rounding can leave one after the last cut.
        return held + [segment for segment in cut if segment.length > sliver]

    def _check_path(
        self, proof: dict[str, Any], path: list[Segment], cuts: list[float], rest_from: float
    ) -> None:
        """The path must keep clear of everything, or from ``rest_from`` on keep the step's claims."""
        limit = REST_SHARE * self._speeds[_LIMITS] if _LIMITS in self._claims else np.inf
        self._evidence.check(proof, path, cuts, Terms(PROVED_GAP * self._scale, rest_from, limit))

    def _rests(self, path: list[Segment], rest_from: float) -> bool:
        return all(
            segment.speed <= REST_SHARE * self._speeds[_STOPS]
            for segment in path
            if segment.start >= rest_from
        )

    def _check_following(self, kept: Escape | None, belief: Belief, action: Array) -> None:
        """The action must stay within the tube around the escape that an earlier step proved."""
        dt = self.scenario.dt
        if kept is None:
            raise CertificateError("it follows an escape, but no earlier step has left one")
        stray, margin = kept.stray(self._followed, belief, action), TUBE * self._scale
        self._followed += 1
        require(self._held_until() <= self._kept_for + 1e-12, "the kept escape has run out")
        for claim in self._claims if self._rest_from < np.inf else ():
            margin = min(margin, RESTING_TUBE * self._speeds[claim] * dt)
        require(stray <= margin, f"the action strays {stray:.4g} m from the kept escape")
