"""How many envs of a scenario fit into this machine's memory."""

import math
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method_table import NO_SHIELD, proves
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.timing import FIRST_LIDAR, TRACKER, is_timed, timings
from ccg_safe_gym.sim.maps.world_maps import WorldMaps
from ccg_safe_gym.sim.obstacles.crowd import Crowd
from ccg_safe_gym.sim.people.ways import Ways


def memory_limit() -> float:
    """The bytes of the machine's memory, or the lower limit of the container or process; inf if unknown."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with suppress(OSError, ValueError):
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        with suppress(OSError, ValueError):  # Without a limit, it says "max".
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text("ascii")))
    return min(limit for limit in limits if limit > 0)


def bytes_for_each(scenario: Scenario, shield: str) -> dict[str, int]:
    """A low estimate of what each env of a batch takes under the shield of this name, by its cause."""
    agent, slots = build_agent(scenario), sum(spec.tracked for spec in scenario.obstacles)
    if scenario.crowd:
        slots += len(Crowd(scenario).bounds) - 1
    latency = max((spec.sensor.latency for spec in scenario.obstacles if spec.sensor), default=0.0)
    beams = sum(lidar.beams for lidar in scenario.lidars)
    parts = {"what every env needs": 50_000, "the obstacles": 800 * slots, "lidar.beams": 12 * beams}
    if is_timed(scenario):
        depths = [timing.depth for timing in timings(scenario)]
        waiting = zip(scenario.lidars, depths[FIRST_LIDAR:], strict=True)
        parts["lidar.beams times its latency"] = 8 * sum(lidar.beams * depth for lidar, depth in waiting)
        parts["the obstacles times the tracker's latency"] = (
            8 * (agent.dimension + 2) * slots * depths[TRACKER]
        )
    else:
        parts["the obstacles times sensor.latency"] = 8 * agent.dimension * slots * int(latency / scenario.dt)
    if scenario.has_walls:
        with warnings.catch_warnings():  # The env itself gives these.
            warnings.simplefilter("ignore")
            maps = WorldMaps(scenario, agent, 1)
        parts["the grid of shortest paths"] = 4 * math.prod(maps.raster.shape)
        parts["the walls of layout"] = maps.static_maps.nbytes if scenario.layout else 0
        parts["the ways of people"] = Ways(scenario, maps).fields.nbytes if scenario.layout else 0
    slots *= scenario.shield.uses != "scan"
    if shield != NO_SHIELD:
        parts["the obstacles"] += 900 * slots
        parts["the obstacles times shield.horizon"] = (4400 + 80 * slots) * scenario.shield.horizon
    if proves(shield):
        pieces = 4 if isinstance(agent.dynamics, VelocityCommanded) else 1
        segments = pieces * agent.imperfections.delay_steps(scenario.dt)[0]
        parts["what every env needs"] += 120_000
        if beams and scenario.shield.uses != "known":
            parts["what every env needs"] += 80_000
            parts["lidar.beams"] += 12 * beams
        parts["the obstacles"] += 1500 * slots
        parts["the obstacles times agent.delay"] = (490 + 120 * slots) * segments
    return parts


def most_envs(scenario: Scenario, shield: str) -> int:
    """The size of a batch that leaves three quarters of the memory to all else, and at least 1."""
    return max(int(min(memory_limit() / 4 / sum(bytes_for_each(scenario, shield).values()), 2**31)), 1)


def check_memory(scenario: Scenario, shield: str, count: int) -> None:
    """Refuse a batch that cannot fit."""
    if count == 1:
        return
    parts, limit = bytes_for_each(scenario, shield), memory_limit()
    if count * (each := sum(parts.values())) > limit:
        raise InputError(
            f"{count:,} envs (num_envs, or a recipe's envs) need at least {count * each / 1e9:,.1f} GB, but "
            f"the limit of memory here is {limit / 1e9:,.1f} GB. Each takes {each / 1e6:,.2f} MB, most of it "
            f"for {max(parts, key=parts.__getitem__)}; use fewer than {max(int(limit / each), 2):,} envs"
        )
