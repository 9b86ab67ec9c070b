# A robot that crosses a recorded crowd. Give the recording with --tracks and --fps, or under crowd.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: single_integrator
  body: {ball: 0.3}
  input_limit: 1.5
crowd:
  body: {ball: 0.25}
  velocity: {ball: 2.5}
  noise: {ball: 0.05}
  crossing: 10
