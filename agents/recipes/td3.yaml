# TD3, with the settings of the SAC recipe where they apply.
version: 1
algo: td3
steps: 200000
envs: 16
mirrored: 0.25
action_noise: 0.2
arguments:
  learning_rate: 1.0e-3
  buffer_size: 200000
  learning_starts: 2000
  batch_size: 256
  gradient_steps: 1
  tau: 0.02
  gamma: 0.98
  policy_kwargs: {net_arch: [128, 128]}
