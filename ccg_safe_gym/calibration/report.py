"""What ``ccg-gym check --drive`` says."""

import math
import os
from typing import Any

import numpy as np
import yaml

from ccg_safe_gym.calibration.bounds import LENGTH, Errors, breaches, seen_errors
from ccg_safe_gym.calibration.motion import Model, MotionFit
from ccg_safe_gym.calibration.replay import windows
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.imperfections import INTEGRATIONS
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.agent_schema import StateErrorSpec
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.readers.drives import DriveLog, at_period, load_drive
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.measures import radius_bound

_LONGEST_DELAY, _MOST_HISTORY = 1.0, 50
_FEWEST, _ENOUGH = 20, 300
"""Windows below which nothing is fitted, and below which the worst case has probably not been seen."""
_MARGIN = 1.25
_NEGLIGIBLE = 1e-4
"""Errors below this many scales are taken for the rounding of the log."""
_CAUTION = (
    "A fit is evidence and not proof. The bounds cover this drive with a margin of a quarter or more. "
    "Another floor, load or speed may break them. A steady or slowly wandering error of the reported pose "
    "cannot be seen, and a disturbance that changes at random can come out too low. So declare what you know "
    "first: no declared error bound is ever lowered."
)
_OFF_TIME = (
    "That is not the scenario's dt, and the keys hold only at the log's own period. Log one row at each call "
    "of the shield."
)
_ABSURD = (
    "Warning: no model of this kind of robot fits, and the keys below are of no use. Check the units, the "
    "signs, the frames of the velocities, and that each column holds what it is taken for."
)
_UNEXPLAINED = 0.25
"""A model that leaves more than this share of the motion unexplained is no model of that robot."""
_ADVICE = {
    "delay": "change the commands often and abruptly",
    "acceleration_limit": "command steps between full and zero input, in every entry",
    "drag": "drive fast, and then coast",
}


def describe_drive(scenario: Scenario, path: str | os.PathLike[str]) -> tuple[list[str], str]:
    """The lines of the report, and the keys that it suggests as YAML, if any."""
    if not isinstance(scenario.agent.dynamics, str):
        raise InputError("a drive can be fitted only for a built-in robot")
    log = load_drive(path, agent := build_agent(scenario))
    if not 0.01 < log.period / scenario.dt < 20:
        raise InputError(
            f"{path}: its rows are {log.period:g} s apart, but dt is {scenario.dt:g}; for times in another "
            "unit, name it, as in 'time (ms)'"
        )
    log = at_period(log, scenario.dt)
    on_time, scenario = log.period == scenario.dt, Scenario(dt=log.period, agent=scenario.agent)
    runs = int((log.ages == 0).sum())
    lines = [
        f"Drive: {len(log.ages)} samples, {log.period:.4g} s apart, in {runs} run{'s' * (runs != 1)}.",
        *[f"Columns: {log.headings}."] * bool(log.headings),
        *[_OFF_TIME] * (not on_time),
        *_describe_commands(agent, log),
        f"The declared model is {_describe_breaches(agent, log)}",
    ]
    history = 1 + min(math.ceil(_LONGEST_DELAY / log.period), _MOST_HISTORY, max(int(log.ages.max()) // 4, 1))
    if (count := len(windows(log, history, LENGTH))) < _FEWEST:
        return [*lines, f"The log is too tame to tell more: record at least {_ENOUGH} samples in a row."], ""
    fit = MotionFit(agent, log, history, stepwise=on_time)
    drag = fit.model.rates[0] if scenario.agent.dynamics == "double_integrator" else 0.0
    errors = seen_errors(fit.model.put_on(agent), log, history, drag)
    keys = _covering(scenario, log, fit.model, errors)
    suggested = build_agent(load_scenario(scenario, agent=keys))
    lines.append(f"With the keys below it is {_describe_breaches(suggested, log)}")
    lines += [_ABSURD] * bool(fit.unexplained > _UNEXPLAINED)
    lines += [f"The log is too tame to tell {key}: {_ADVICE[key]}." for key in fit.untold]
    if fit.model.delay >= (history - 1.01) * log.period:
        lines.append("The delay is the longest that was tried, and may be longer still.")
    if count < _ENOUGH or (np.abs(log.commands).max(axis=0) < 0.5 * agent.input_limit).any():
        advice = f"drive at full input, for {_ENOUGH} samples or more"
        lines.append(f"The log is too tame to tell the error bounds: {advice}.")
        fit.untold += ["disturbance", "state_error"]
    return [*lines, _CAUTION], _as_yaml(keys, fit.untold)


def _as_yaml(keys: dict[str, Any], untold: list[str]) -> str:
    lines = ["agent:"]
    for key, value in keys.items():
        text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=1000).strip()[1:-1]
        lines.append(f"  {key}: {text}" + "  # not settled by this log" * (key in untold))
    return "\n".join(lines) + "\n"


def _describe_commands(agent: AgentModel, log: DriveLog) -> list[str]:
    beyond = (
        (np.abs(agent.inputs.cut(log.commands) - log.commands) > 1e-3 * agent.input_limit).any(axis=1).sum()
    )
    lines = [f"{beyond} commands are beyond input_limit, and are taken as cut to it."] * bool(beyond)
    late = (
        f"The spacing is off by up to {log.jitter:.2g} s. The shield assumes none, so that counts as error."
    )
    return lines + [late] * (log.jitter > 0.02 * log.period)


def _describe_breaches(agent: AgentModel, log: DriveLog) -> str:
    broken, compared = breaches(agent, log)
    first = f", first on line {broken[0]}" if len(broken) else ""
    return f"broken in {len(broken)} of {compared} steps ({len(broken) / max(compared, 1):.1%}){first}."


def _covering(scenario: Scenario, log: DriveLog, model: Model, errors: Errors) -> dict[str, Any]:
    """The keys of this model, with the errors widened until no step of the log breaks them."""
    least = _NEGLIGIBLE * build_agent(scenario).scale(log.period)
    floors = Errors(least / log.period, least, least / log.period, _NEGLIGIBLE)
    for widenings in range(1, 9):
        radii = (
            _rounded_up(_MARGIN**widenings * e) * (e > floor) for e, floor in zip(errors, floors, strict=True)
        )
        keys = _keys(scenario, model, Errors(*radii))
        if not len(breaches(build_agent(load_scenario(scenario, agent=keys)), log)[0]):
            break
    return keys


def _keys(scenario: Scenario, model: Model, errors: Errors) -> dict[str, Any]:
    """The motion is replaced. A declared bound on an error stays, unless the drive needs a larger one."""
    spec = scenario.agent
    keys: dict[str, Any] = {"integration": INTEGRATIONS[model.integration], "delay": round(model.delay, 6)}
    if spec.dynamics == "double_integrator":
        keys["drag"] = model.rates[0]
    elif model.rates:
        fastest = 1e3 * build_agent(scenario).input_limit / scenario.dt
        keys["acceleration_limit"] = (
            np.minimum(model.rates, fastest).tolist() if min(model.rates) < np.inf else None
        )
    declared = spec.state_error or StateErrorSpec()
    state = {key: _at_least(getattr(declared, key), getattr(errors, key)) for key in ("position", "velocity")}
    state = {key: bound for key, bound in state.items() if bound}
    state |= {"heading": heading} if (heading := max(errors.heading, declared.heading)) else {}
    return keys | {
        "disturbance": _at_least(spec.disturbance, errors.disturbance),
        "state_error": state or None,
    }


def _at_least(declared: SetSpec | None, radius: float) -> Any:
    """A set that holds the declared one and a ball."""
    if declared is None:
        return {"ball": radius} if radius else None
    if not radius:
        return declared.model_dump(mode="json", exclude_none=True)
    plain = declared.ball is not None and not declared.center
    own = declared.ball if plain else _rounded_up(radius_bound(declared.build(declared.dimension or 2)))
    return {"ball": max(radius, own or 0.0)}


def _rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
    return float(f"{math.ceil(value / step) * step:.2g}")
