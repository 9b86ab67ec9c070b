# The ppo recipe with a loss towards the actions that the shield applied, so that the policy does not lean on it.
version: 1
algo: ppo
steps: 500000
envs: 40
normalise_rewards: true
mirrored: 0.25  # or the policy heads along +x wherever the goal is
imitation: 1.0
anneal: true
arguments:
  n_steps: 100
  batch_size: 500
  n_epochs: 10
  learning_rate: 1.0e-3
  gamma: 0.98
  gae_lambda: 0.9
  ent_coef: 0.005
  policy_kwargs: {net_arch: [64, 64], log_std_init: -0.2}
