"""The shield on Gymnasium-Robotics' PointMaze: a ball that is driven at random never touches a wall."""

import argparse

import gymnasium as gym
import gymnasium_robotics
import numpy as np

import ccg_safe_gym as csg

gym.register_envs(gymnasium_robotics)


def shielded(env: gym.Env) -> csg.SafetyShield:
    """The ball weighs 4.19 kg. MuJoCo pushes it with up to 100 N, damps it by 1 N s/m, and steps 0.01 s."""
    maze, push = env.unwrapped.maze, 100 / (4.18879 + 0.01)
    cells = [
        maze.cell_rowcol_to_xy(cell) for cell in np.argwhere(np.equal(np.array(maze.maze_map, object), 1))
    ]
    ball = {"dynamics": "double_integrator", "body": {"ball": 0.105}, "input_limit": push, "drag": push / 100}
    ball |= {"velocity_limit": 4.9, "integration": "semi_implicit_euler"}
    world = {"dt": 0.01, "agent": ball, "obstacles": [{"body": {"box": [0.5, 0.5]}, "at": cells}]}
    return csg.SafetyShield(env, scenario=world, sense=lambda _, o: (o["observation"], {}), action_scale=push)


def count_touches(env: gym.Env, episodes: int) -> tuple[int, int, int]:
    """The steps with a contact in MuJoCo, those that were safe for ever, and all. An action lasts 0.5 s."""
    touches = proved = steps = 0
    for seed in range(episodes):
        env.reset(seed=seed)
        for action in np.random.default_rng(seed).uniform(-1, 1, (6, 2)).repeat(50, axis=0):
            info, contacts = env.step(action.astype(np.float32))[-1], env.unwrapped.point_env.data.contact
            ground = env.unwrapped.point_env.model.geom("ground").id
            touches += any(ground not in pair for pair in contacts.geom)
            proved, steps = proved + (info.get("guarantee") == "escape"), steps + 1
    return touches, proved, steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=20)
    episodes = parser.parse_args().episodes
    for name, wrap in (("No shield", lambda env: env), ("Shield", shielded)):
        touches, proved, steps = count_touches(wrap(gym.make("PointMaze_Medium-v3")), episodes)
        print(f"{name}: {touches} of {steps} steps touch a wall; {proved} are proved safe for ever")


if __name__ == "__main__":
    main()
