"""An ORCA robot in crowd_crossing, which shows how faithful that is: its authors log 69% goals in 14.8 s.

The robot is pyrvo's, so it shares no code with the people. It takes the velocity of each person whom it sees
from their last two measurements. It runs twice: with the true radii, and with 0.3 m for everyone. The
authors' robot fixes the radii at its first sample, where that is the placeholder for all who are unseen.
"""

import argparse
from collections import Counter

import numpy as np
import pyrvo

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.learning.summary import interval

HORIZON, MARGIN, SIGHT, TOP_SPEED, PLACEHOLDER = 5.0, 0.16, 10.0, 1.0, 0.3


def orca_velocity(env: NavigateEnv, radii: list[float], velocity: Array, before: dict[int, Array]) -> Array:
    """The robot's next velocity, given its last one and the measurements of the sample before."""
    scenario, people = env.scenario, env.measurements
    bodies = [(env.agent_state, scenario.agent.body.ball, velocity)] + [
        (place, radii[number % len(radii)], (place - before.get(number, place)) / scenario.dt)
        for number, place in people.items()
    ]
    simulator, way = pyrvo.RVOSimulator(), env.goal - env.agent_state
    simulator.set_time_step(scenario.dt)
    for place, radius, moving in bodies:
        settings = SIGHT, len(people), HORIZON, HORIZON, radius + MARGIN, TOP_SPEED
        simulator.add_agent(place.tolist(), *settings, moving.tolist())
    simulator.set_agent_pref_velocity(0, (way / max(np.linalg.norm(way), 1.0)).tolist())
    simulator.do_step()
    return np.array(simulator.get_agent_velocity(0).to_tuple())


def run(env: NavigateEnv, radii: list[float], seed: int) -> tuple[str, float]:
    """How one episode ends, and after how many seconds."""
    env.reset(seed=seed)
    velocity, before = np.zeros(2), {}
    while True:
        velocity, before = orca_velocity(env, radii, velocity, before), env.measurements
        *_, terminated, truncated, info = env.step(velocity / TOP_SPEED)
        if terminated or truncated:
            end = "timeouts" if truncated else "goals" if info["is_success"] else "collisions"
            return end, info["episode_steps"] * env.scenario.dt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments, env = parser.parse_args(), NavigateEnv("crowd_crossing")
    true = [spec.body.ball for spec in env.scenario.obstacles for _ in range(spec.count)]
    print("| Radii | Goals, % (95% interval) | Collisions, % | Timeouts, % | Time, s |\n" + "|---" * 5 + "|")
    for name, radii in (("True", true), (f"{PLACEHOLDER} m", [PLACEHOLDER])):
        results = [run(env, radii, arguments.seed + k) for k in range(arguments.episodes)]
        counts = Counter(end for end, _ in results)
        goals, *others = (
            f"{100 * counts[end] / len(results):.1f}" for end in ("goals", "collisions", "timeouts")
        )
        low, high = interval(counts["goals"], len(results))
        time = np.mean([seconds for end, seconds in results if end == "goals"] or [np.nan])
        print(f"| {name} | {goals} ({100 * low:.1f}-{100 * high:.1f}) | {' | '.join(others)} | {time:.1f} |")


if __name__ == "__main__":
    main()
