"""What ``ccg-gym check --drive`` makes of a bag: the robot's response, its lidar, and whether things move."""

from collections.abc import Callable
from typing import Any

from ccg_safe_gym.calibration.fit import Fit
from ccg_safe_gym.calibration.lidar import fit_lidars
from ccg_safe_gym.calibration.report import fit_log
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.bags.bag import Bag
from ccg_safe_gym.ros.replay import replay
from ccg_safe_gym.ros.setup import LATEST_CALL
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.readers.drive_log import in_runs
from ccg_safe_gym.scenario.schema import Scenario

WALKING_SPEED = 1.5
_OFTEN = 0.02
"""Things move if a surface keeps appearing at more than this share of the samples."""


def fit_bag(scenario: Scenario, bag: Bag, tell: Callable[[str], None] = lambda _: None) -> Fit:
    """The node's loop is not in a bag, so ``max_dt`` allows for an uneven one. ``tell`` hears each stage."""
    lidars, about_lidars = fit_lidars(scenario, bag)
    if bag.lack:
        lack = f"Warning: the bag holds no {bag.lack}, so the robot's motion is not fitted."
        fit = Fit([*bag.notes, lack], {}, [])
    else:
        timed = load_scenario(scenario, max_dt=scenario.max_dt or LATEST_CALL * scenario.dt)
        if len(calls := bag.calls(timed)) < 3:
            raise InputError(f"{bag.path}: has no stretch with both odometry and commands")
        log = in_runs(calls, build_agent(timed), str(bag.path))._replace(notes=tuple(bag.notes))
        fit = fit_log(timed, log, tell, is_bag=True)
    fit.lines.extend(about_lidars)
    if lidars:
        fit.keys["lidar"] = lidars if isinstance(scenario.lidar, list) or len(lidars) > 1 else lidars[0]
    has_movers = any(spec.model != "static" for spec in scenario.as_shielded().obstacles)
    if (
        lidars
        and "agent" in fit.keys
        and not (has_movers or any(each.obstacle_speed for each in scenario.lidars))
    ):
        tell("looking for things that move")
        _mind_movers(scenario, bag, fit, lidars)
    return fit


def _mind_movers(scenario: Scenario, bag: Bag, fit: Fit, lidars: list[dict[str, Any]]) -> None:
    """A drive cannot show how fast people may be, only that ``obstacle_speed: 0`` is untrue."""
    by_scan = {"shield": {"method": "certified", "uses": "scan"}}
    samples = replay(load_scenario(scenario, **fit.keys, **by_scan), bag).samples
    share = sum(sample.has_intruder for sample in samples) / len(samples)
    if share <= _OFTEN:
        fit.lines.append(
            "Nothing moved near the robot, so all that the lidar sees counts as standing still. Among "
            "people, set lidar.obstacle_speed to their top speed, and shield.promise to approach."
        )
        return
    for lidar in lidars:
        lidar["obstacle_speed"] = WALKING_SPEED
    is_open = "promise" not in scenario.shield.model_fields_set
    fit.keys.update({"shield": {"promise": "approach"}} if is_open else {})
    fit.lines.append(
        f"Something moved near the robot at {share:.0%} of the samples. So obstacle_speed is {WALKING_SPEED} "
        f"m/s, a guess for people who walk{', and the promise is approach' * is_open}. Raise it if they may "
        "be faster."
    )
