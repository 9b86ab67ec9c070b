# Four pursuers, and a first-order agent.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: single_integrator
  body: {ball: 0.3}
  input_limit: 1.5
  start: [-5, 0]
  goal: {box: [0.5, 2], center: [5, 0]}
start_distance: 2.5
obstacles:
  - count: 4
    body: {box: [0.5, 0.3]}
    model: acceleration
    input: {ball: 0.5}
    velocity: {ball: 0.7}
    sensor: {measures: state, noise: {ball: 0.2}}
    start: {box: [4, 4]}
    behaviour: pursue
