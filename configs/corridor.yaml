# A corridor with jutting walls and pillars that are drawn from the seed, and people in it.
version: 1
dt: 0.1
max_steps: 600
agent:
  dynamics: double_integrator
  body: {ball: 0.3}
  input_limit: 3.0
  velocity_limit: 1.5
  start: {box: [0.2, 1], center: [-8, 0]}
  goal: {box: [0.2, 1], center: [8, 0]}
layout: {kind: corridor, size: [18, 4.5], passage: 1.4}
start_distance: 2.5
obstacles:
  - count: 4
    body: {ball: 0.25}
    model: acceleration
    input: {ball: 1.5}
    velocity: {ball: 1.0}
    sensor: {measures: state, noise: {ball: 0.1}}
    behaviour: constant
