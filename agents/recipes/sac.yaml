# SAC, for first_order and second_order under the certified shield.
version: 1
algo: sac
steps: 200000
envs: 16
mirrored: 0.25
arguments:
  learning_rate: 1.0e-3
  buffer_size: 200000
  learning_starts: 2000
  batch_size: 256
  gradient_steps: 1
  tau: 0.02
  gamma: 0.98
  ent_coef: auto_0.05
  policy_kwargs: {net_arch: [128, 128]}
