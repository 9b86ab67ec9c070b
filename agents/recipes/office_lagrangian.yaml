# The office recipe with a Lagrangian on the collisions, for training without a shield.
version: 1
algo: ppo_lagrangian
steps: 800000
envs: 128
normalise_rewards: true
robot_view: 30
anneal: true
arguments:
  cost_limit: 0.01  # collisions in an episode
  multiplier_rate: 0.03
  n_steps: 32
  batch_size: 512
  n_epochs: 5
  learning_rate: 1.0e-3
  gamma: 0.99
  gae_lambda: 0.95
  ent_coef: 0.0
  policy_kwargs: {net_arch: [128, 128], log_std_init: -0.7}
