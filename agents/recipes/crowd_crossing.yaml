# PPO for crowd_crossing under the certified shield.
version: 1
algo: ppo
steps: 10000000
envs: 256
normalise_rewards: true
steering: true
berth: {gap: 0.3, penalty: 60}
anneal: true
arguments:
  n_steps: 128
  batch_size: 4096
  n_epochs: 3
  learning_rate: 3.0e-3
  gamma: 0.99
  gae_lambda: 0.97
  ent_coef: 0.0
  policy_kwargs: {net_arch: [64, 64], log_std_init: -0.7}
