"""Train PPO under the shield with nothing but Stable-Baselines3. Usage: python plain_sb3.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

from ccg_safe_gym.sb3 import SafetyCallback, SB3VecEnv


def main(steps: int) -> None:
    envs = SB3VecEnv(gym.make_vec("CCGSafe/NavigateShielded-v0", 40, scenario="first_order"))
    model = PPO("MlpPolicy", envs, n_steps=100, batch_size=500, learning_rate=1e-3, gamma=0.98, seed=0)
    callback = SafetyCallback("safety.csv")
    model.learn(steps, callback)
    model.save("ppo_first_order.zip")
    print(f"{callback.totals['collisions']} collisions in {model.num_timesteps} steps of training")

    # The spaces are the same, so the policy can be tried with the shield and without it.
    for env_id in ("CCGSafe/NavigateShielded-v0", "CCGSafe/Navigate-v0"):
        trial = SB3VecEnv(gym.make_vec(env_id, 20, scenario="first_order"))
        trial.seed(1_000_000)
        mean, deviation = evaluate_policy(model, trial, n_eval_episodes=20)
        print(f"{env_id}: return {mean:.1f} +- {deviation:.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300_000)
