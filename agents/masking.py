"""Action masking with ``preview``: a policy picks only among moves that the shield would let pass.

``action_masks`` is what sb3-contrib's MaskablePPO asks an env for.
"""

import argparse

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg

ANGLES = np.arange(16) * np.pi / 8
MOVES = np.vstack([np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), [0, 0]]).astype(np.float32)


class Moves(gym.ActionWrapper):
    """Sixteen directions and a halt. It goes outside the shield, which still filters every move."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(len(MOVES))

    def action(self, action: int) -> np.ndarray:
        return MOVES[action]

    def action_masks(self) -> np.ndarray:
        """The moves that would be applied as they are. If there is none, the shield will mend any."""
        passes = ~self.get_wrapper_attr("preview")(MOVES).intervened
        return passes if passes.any() else ~passes


def run(episodes: int, *, masked: bool) -> tuple[int, int, float]:
    """The goals, collisions and share of steps changed, when the move nearest the goal's way is picked."""
    env, ends = Moves(csg.SafetyShield(gym.make("CCGSafe/Clutter-v0"))), []
    for seed in range(episodes):
        (observation, _), info = env.reset(seed=seed), {}
        while "episode_steps" not in info:
            scores = np.where(env.action_masks() if masked else True, MOVES @ observation[2:4], -np.inf)
            observation, *_, info = env.step(int(scores.argmax()))
        ends.append(
            [info[key] for key in ("is_success", "collision", "episode_interventions", "episode_steps")]
        )
    goals, collisions, changed, steps = np.sum(ends, axis=0)
    return goals, collisions, changed / steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=30)
    episodes = parser.parse_args().episodes
    for name, masked in (("Unmasked", False), ("Masked", True)):
        goals, collisions, changed = run(episodes, masked=masked)
        print(f"{name}: {goals} of {episodes} goals, {collisions} collisions, {changed:.1%} of steps changed")


if __name__ == "__main__":
    main()
