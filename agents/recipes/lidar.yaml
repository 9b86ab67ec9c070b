# PPO for a robot that drives from its scan alone, tuned on benchmarks/storeroom.yaml under the certified shield.
version: 1
algo: ppo
steps: 800000
envs: 128
normalise_rewards: true
robot_view: 40
scan_only: true
anneal: true
arguments:
  n_steps: 32
  batch_size: 512
  n_epochs: 5
  learning_rate: 1.0e-3
  gamma: 0.98
  gae_lambda: 0.9
  ent_coef: 0.0
  policy_kwargs: {net_arch: [128, 128], log_std_init: -0.7}
