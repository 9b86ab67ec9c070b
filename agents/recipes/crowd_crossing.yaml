# PPO for crowd_crossing under the certified shield.
version: 1
algo: ppo
steps: 600000
envs: 128
normalise_rewards: true
robot_view: 1
anneal: true
arguments:
  n_steps: 32
  batch_size: 512
  n_epochs: 5
  learning_rate: 1.0e-3
  gamma: 0.99
  gae_lambda: 0.9
  ent_coef: 0.0
  policy_kwargs: {net_arch: [128, 128], log_std_init: -0.7}
