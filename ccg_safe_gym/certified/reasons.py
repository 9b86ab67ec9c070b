"""In words, what limited a step's action, or why the step has no claim."""

import math

import numpy as np

from ccg_safe_gym.certified import known
from ccg_safe_gym.certified.bounds import timing
from ccg_safe_gym.certified.known import Ledger
from ccg_safe_gym.certified.snapshot import Snapshot, Step
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import NONE
from ccg_safe_gym.verification.certificate import Certificate

_SAME_PLACE = 0.2
"""A return this many scales from the edge that was in the way is what made that edge."""


def reason_for(certificate: Certificate | None) -> str:
    """That of the step which the certificate is of."""
    if certificate is None or not isinstance(certificate.source, Snapshot):
        return ""
    step = certificate.source.step()
    ledger, outcome = step.ledger[0], step.outcome[0]
    claims = outcome["guarantee"] != NONE or outcome["stops_in_time"] or outcome["limits_approach"]
    lapse = "" if claims else _lapse(step, ledger)
    if not claims and not ledger.touching:
        blocker = _blocker(step, ledger)
        return "no claim: " + (lapse or "no plan is proved" + f" clear of {blocker}" * bool(blocker))
    if ledger.touching:
        return "no claim: " * (not claims) + (lapse or _blindness(step))
    if not outcome["intervened"]:
        return ""
    is_cut = (ledger.plan.action == ledger.proposal)[: len(step.method.unit)].all()
    return "limited by " + ("the input limits" if is_cut else _blocker(step, ledger) or "the kept stop")


def _lapse(step: Step, ledger: Ledger) -> str:
    """What rules out any claim, whatever is planned."""
    if ledger.last_alarm:
        return _alarm(step, ledger)
    if ledger.mismatch:
        return "the state contradicts the agent's declared " + (
            "response" if step.method.agent.response else "motion"
        )
    for k, shot in enumerate(step.shots if ledger.intruded else ()):
        if shot.intruder:
            beam = f"beam {shot.intruder - 1}{_of_lidar(step, k)}"
            return f"a surface keeps appearing in space that was free, at {beam}; raise lidar.obstacle_speed"
    for estimate in step.estimates[step.estimates["id"] != ABSENT]:
        if estimate["restarted"]:
            return f"{_name(step, estimate)} has broken its declared bounds"
        if estimate["vague"] and not estimate["beyond"]:
            return f"{_name(step, estimate)} may be anywhere, until it has been measured"
    if ledger.reports <= ledger.first_proof:
        return "someone within the sensor's range may not have been reported yet"
    if ledger.unsighted:
        blind = "something may move in the lidar's blind wedge; that needs shield.promise: approach"
        return blind if step.method.scenario.lidar else "the walls of the layout are not given"
    return ""


def _alarm(step: Step, ledger: Ledger) -> str:
    times, robot, bounded = ledger.times, step.robots[0], step.method.agent.response
    gap, hint = times.now - times.last_call, "" if bounded else "; uneven times need max_dt in the scenario"
    age = times.now - times.state
    return {
        timing.LATE_CALL: f"the call is late: {gap:.3g} s after the last, over {robot.hold:g} s{hint}",
        timing.EARLY_CALL: f"the call is early: {gap:.3g} s after the last, and not {robot.dt:g} s{hint}",
        timing.CLOCK_RAN_BACK: "the clock has run backwards",
        timing.FUTURE_STAMP: "a stamp, or the end of a scan's sweep, is later than the time of the call",
        timing.OLD_STATE: f"the state is too old: {age:.3g} s, over {robot.oldest_state:g} s{hint}",
        timing.REPEATED_SCAN: "the scan repeats exactly while the robot moves; pass a Scan with its time",
    }[ledger.last_alarm]


def _blindness(step: Step) -> str:
    for k, shot in enumerate(step.shots):
        if shot.inside:
            return (
                f"the scan{_of_lidar(step, k)} has {shot.inside} returns inside the body; if they are the "
                "robot's own parts, raise lidar.range_min or mask them as NaN"
            )
    if not step.shots[0].count:
        return "no scan has come yet"
    zeros = (
        step.ranges[0, : step.shots[0].count] == 0.0
    ).any() and "; if its zeros mean far, declare lidar.blank: free"
    return f"the scan leaves no free space on one side of the sensor{zeros or ''}"


def _of_lidar(step: Step, k: int) -> str:
    return f" of lidar {k}" * (len(step.shots) > 1)


def _name(step: Step, estimate: np.void) -> str:
    return f"obstacle {step.names.get(int(estimate['id']), int(estimate['id']))!r:.80}"


def _stale(what: str, age: float) -> str:
    return f"; {what} is stale, {age:.2g} s old" * bool(timing.GRACE < age < math.inf)


def _blocker(step: Step, ledger: Ledger) -> str:
    """The planner names it, so each part of that is checked."""
    cause, times = ledger.cause, ledger.times
    silence = _stale("the tracker's last report", times.now - times.tracks if times.runs else 0.0)
    if cause.source == known.OBSTACLE and 0 <= cause.slot < len(step.estimates):
        return _name(step, step.estimates[cause.slot]) + silence
    if cause.source == known.STATIC_MAP:
        return f"the wall at ({cause.place[0]:.2f}, {cause.place[1]:.2f})"
    if cause.source in (known.FREE_SPACE, known.MOVER_SPACE) and len(step.shots):
        moving = "what may come from " if cause.source == known.MOVER_SPACE else ""
        return (
            moving
            + _scanned(step, complex(*cause.place))
            + _stale("the scan", times.now - step.shots[0].time)
        )
    if cause.source == known.RIM:
        return "what may be beyond the tracker's range" + silence
    return "the lidar's blind wedge" if cause.source == known.WEDGE else ""


def _scanned(step: Step, place: complex) -> str:
    found, least = (
        f"space that no scan shows free, at ({place.real:.2f}, {place.imag:.2f})",
        _SAME_PLACE * step.method.scale,
    )
    for k, shot in enumerate(step.shots):
        ranges, beams = step.ranges[k, : shot.count], np.arange(shot.count)
        rays = complex(*shot.axis) * np.exp(1j * shot.spacing * (beams[::-1] if shot.reversed else beams))
        returns = (ranges > 0.0) & (ranges < shot.reach)
        apart = np.where(
            returns, np.abs(complex(*shot.sensor) + np.where(returns, ranges, 0.0) * rays - place), np.inf
        )
        if apart.min(initial=np.inf) < least:
            beam, least = int(apart.argmin()), float(apart.min())
            found = f"beam {beam}{_of_lidar(step, k)} at {ranges[beam]:.2f} m"
    return found
