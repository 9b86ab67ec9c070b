"""What ``ccg-gym check --drive`` says."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ccg_safe_gym.calibration.bounds import LENGTH
from ccg_safe_gym.calibration.envelope import LONGEST_DELAY
from ccg_safe_gym.calibration.exact import ExactFit
from ccg_safe_gym.calibration.fit import Fit
from ccg_safe_gym.calibration.monitor import Mismatches, mismatches
from ccg_safe_gym.calibration.price import Price
from ccg_safe_gym.calibration.replay import windows
from ccg_safe_gym.calibration.response import ResponseFit, describe_unevenness
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.readers.drive_log import DriveLog, at_period
from ccg_safe_gym.scenario.readers.drives import load_drive
from ccg_safe_gym.scenario.schema import Scenario

_LONGEST_DELAY, _MOST_HISTORY = 1.0, 50
_FEWEST, _ENOUGH = 20, 300
"""Windows below which nothing is fitted, and below which the worst case has probably not been seen."""
_CAUTION = (
    "A fit is evidence and not proof. The error bounds cover this drive with a margin of a quarter or more. "
    "Another floor, load or speed may break them. A steady or slowly wandering error of the reported pose "
    "cannot be seen, and a disturbance that changes at random can come out too low. So declare what you know "
    "first: no declared error bound is ever lowered."
)
_OFF_TIME = (
    "That is not the scenario's dt, and the keys hold only at the log's own period. Log one row at each call "
    "of the shield."
)
_CHECK = (
    "Check the units, the signs, the frames of the velocities, and that each column holds what it is "
    "taken for."
)
_ABSURD = f"Warning: no model of this kind of robot fits, and the keys below are of no use. {_CHECK}"
_TOO_LATE = "The delay is the longest that was tried, and may be longer still."
_GUESSED = (
    "Warning: a velocity never came down, so its braking is the declared one, or else a guess. Do not drive "
    "by that."
)
_UNEXPLAINED = 0.25
"""A model that leaves more than this share of the motion unexplained is no model of that robot."""
_ONLY_NOISE = 2.0
"""An exact model is the robot's own if it leaves no more than this many times the noise of the velocities."""
_ADVICE = {
    "delay": "change the commands often and abruptly",
    "acceleration_limit": "command steps between full and zero input, in every entry",
    "drag": "drive fast, and then coast",
    "response": "command all zeros from full speed and from a full turn until it stands, ten times or more",
}


def fit_table(
    scenario: Scenario, path: str | os.PathLike[str], tell: Callable[[str], None] = lambda _: None
) -> Fit:
    """Fit the log in a file. ``tell`` hears each stage."""
    if not isinstance(scenario.agent.dynamics, str):
        raise InputError("a drive can be fitted only for a built-in robot")
    whole = load_drive(path, build_agent(scenario), scenario.dt)
    if not 0.01 < whole.period / scenario.dt < 20:
        raise InputError(
            f"{path}: its rows are {whole.period:g} s apart, but dt is {scenario.dt:g}; for times in another "
            "unit, name it, as in 'time (ms)'"
        )
    return fit_log(scenario, whole, tell)


def fit_log(scenario: Scenario, whole: DriveLog, tell: Callable[[str], None], *, is_bag: bool = False) -> Fit:
    """A bag always gets a ``response``, with a guess for what it does not show."""
    scenario = Scenario(dt=scenario.dt, max_dt=scenario.max_dt, agent=scenario.agent)
    agent = build_agent(scenario)
    commanded = isinstance(agent.dynamics, VelocityCommanded)
    uneven = (describe_unevenness(whole) or "the scenario has max_dt" * bool(scenario.max_dt)) * commanded
    uneven = "a node's loop is uneven" if is_bag else uneven
    log = whole if uneven else at_period(whole, scenario.dt)
    runs = int((log.resumes if uneven else log.ages == 0).sum())
    lines = [
        f"Drive: {len(log.ages)} samples, {log.period:.4g} s apart, in {runs} run{'s' * (runs != 1)}.",
        *[f"Columns: {log.headings}."] * bool(log.headings),
        *log.notes,
        *_describe_commands(agent, log, is_even=not uneven),
    ]
    history = 1 + min(math.ceil(_LONGEST_DELAY / log.period), _MOST_HISTORY, max(int(log.ages.max()) // 4, 1))
    if (count := len(log.ages) - runs * LENGTH if uneven else len(windows(log, history, LENGTH))) < _FEWEST:
        lines.append(_describe_declared(scenario, log, is_even=not uneven))
        advice = f"The log is too tame to tell more: record at least {_ENOUGH} samples in a row."
        return Fit([*lines, advice], {}, [])
    tell("fitting the motion")
    exact, bounded = None if uneven else ExactFit(scenario, log, history), None
    choice = []
    if commanded and (bounded := ResponseFit.of(scenario, whole, guesses=is_bag)):
        exact, reason = _choose(scenario, exact, bounded) if exact else (None, uneven)
        choice = [f"Chosen: {'an exact model' if exact else 'response'}, since {reason}."]
    lines += [_describe_declared(scenario, log, is_even=not uneven), *choice]
    tell("covering the errors")
    if exact:
        fit = _describe_exact(scenario, exact, log, history)
    elif bounded:
        fit = _describe_response(scenario, bounded)
    else:
        return Fit([*lines, f"It needs a response, since {uneven}.", *_describe_untold(["response"])], {}, [])
    lines += fit.lines + _describe_untold(fit.untold)
    if count < _ENOUGH or (np.abs(log.commands).max(axis=0) < 0.5 * agent.input_limit).any():
        advice = f"drive at full input, for {_ENOUGH} samples or more"
        lines.append(f"The log is too tame to tell the error bounds: {advice}.")
        fit.untold.extend(["response", "disturbance", "state_error"])
    return fit._replace(lines=[*lines, _CAUTION])


def _price(scenario: Scenario, keys: dict[str, Any]) -> Price:
    fitted = load_scenario(scenario, **keys)
    return Price.of(build_agent(fitted), fitted.dt)


def _choose(scenario: Scenario, exact: ExactFit, bounded: ResponseFit) -> tuple[ExactFit | None, str]:
    """The exact fit unless the response is the better one, and why."""
    ours = _price(exact.scenario, {"agent": next(exact.ever_wider())})
    theirs, seen = _price(scenario, bounded.keys()), bounded.seen
    if not seen.follows or (theirs.flaws and exact.motion.unexplained > _UNEXPLAINED):
        return exact, "a response does not fit either"
    if ours.total <= theirs.total:
        return exact, f"it is the tighter; by a response the robot {theirs}"
    if exact.errors.velocity <= _ONLY_NOISE * np.linalg.norm(seen.noise) and (theirs.flaws or not ours.flaws):
        return exact, "it explains the drive up to the noise of the reports"
    if not (seen.has_stops or ours.flaws):
        return exact, "the log has too few full stops to settle a response"
    return None, f"it is the tighter; by an exact model the robot {ours}"


def _describe_exact(scenario: Scenario, exact: ExactFit, log: DriveLog, history: int) -> Fit:
    (keys, found), motion, on_time = exact.covering(), exact.motion, log.period == scenario.dt
    lines = [*[_OFF_TIME] * (not on_time), f"With the keys below it is {_describe_breaches(found)}"]
    if motion.unexplained > _UNEXPLAINED:
        lines.append(_ABSURD)
    elif "acceleration_limit" in keys:
        lines += _describe_price(_price(exact.scenario, {"agent": keys}))
    lines += [_TOO_LATE] * (motion.model.delay >= (history - 1.01) * log.period)
    return Fit(
        lines, ({} if on_time else {"dt": float(f"{log.period:.6g}")}) | {"agent": keys}, motion.untold
    )


def _describe_response(scenario: Scenario, bounded: ResponseFit) -> Fit:
    (keys, found), seen = bounded.covering(), bounded.seen
    lines = [f"With the keys below it is {_describe_breaches(found)}"]
    lines += _describe_price(_price(scenario, keys)) if seen.follows else [_ABSURD]
    lines += [_TOO_LATE] * (seen.delay >= LONGEST_DELAY) + [_GUESSED] * bool(np.isnan(seen.braking).any())
    return Fit(lines, keys, [] if seen.has_stops else ["response"])


def _describe_price(price: Price) -> list[str]:
    useless = f"Warning: this fit is of little use: {'; '.join(price.flaws)}. {_CHECK}"
    return [f"The robot then {price}.", *[useless] * bool(price.flaws)]


def _describe_untold(untold: list[str]) -> list[str]:
    return [f"The log is too tame to tell {key}: {_ADVICE[key]}." for key in untold]


def _describe_declared(scenario: Scenario, log: DriveLog, *, is_even: bool) -> str:
    if not (is_even or scenario.agent.response or scenario.max_dt):
        return "The declared model is exact, so it does not hold at these times."
    return f"The declared model is {_describe_breaches(mismatches(scenario, log))}"


def _describe_commands(agent: AgentModel, log: DriveLog, *, is_even: bool) -> list[str]:
    beyond = (
        (np.abs(agent.inputs.cut(log.commands) - log.commands) > 1e-3 * agent.input_limit).any(axis=1).sum()
    )
    lines = [f"{beyond} commands are beyond input_limit, and are taken as cut to it."] * bool(beyond)
    late = (
        f"The spacing is off by up to {log.jitter:.2g} s. The shield assumes none, so that counts as error."
    )
    return lines + [late] * (is_even and log.jitter > 0.02 * log.period)


def _describe_breaches(found: Mismatches) -> str:
    broken, compared, _ = found
    first = f", first on line {broken[0]}" if len(broken) else ""
    return f"broken in {len(broken)} of {compared} steps ({len(broken) / max(compared, 1):.1%}){first}."
