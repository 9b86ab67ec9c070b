# The ppo recipe with a Lagrangian on the collisions, for training without a shield.
version: 1
algo: ppo_lagrangian
steps: 500000
envs: 40
normalise_rewards: true
mirrored: 0.25  # or the policy heads along +x wherever the goal is
anneal: true
arguments:
  cost_limit: 0.01  # collisions in an episode
  multiplier_rate: 0.2
  n_steps: 100
  batch_size: 500
  n_epochs: 10
  learning_rate: 1.0e-3
  gamma: 0.98
  gae_lambda: 0.9
  ent_coef: 0.005
  policy_kwargs: {net_arch: [64, 64], log_std_init: -0.2}
