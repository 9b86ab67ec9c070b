# PPO for crowd_crossing under the certified shield.
version: 1
algo: ppo
steps: 1500000
envs: 128
normalise_rewards: true
robot_view: 1
goal_frame: true
anneal: true
arguments:
  n_steps: 64
  batch_size: 1024
  n_epochs: 4
  learning_rate: 7.0e-4
  gamma: 0.98
  gae_lambda: 0.8
  ent_coef: 0.0
  policy_kwargs: {net_arch: [64, 64], log_std_init: -0.7}
