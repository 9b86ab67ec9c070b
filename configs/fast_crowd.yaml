# A square full of people who can outrun the agent, and are seen only within 6 m.
version: 1
dt: 0.1
max_steps: 400
agent:
  dynamics: omnidirectional
  body: {ball: 0.3}
  input_limit: {ball: 1.5}
  acceleration_limit: 4.0
  start: {box: [0.5, 2], center: [-6, 0]}
  goal: {box: [0.5, 2], center: [6, 0]}
start_distance: 2.5
obstacles:
  - count: 16
    body: {ball: 0.25}
    model: velocity
    input: {ball: 2.0}
    sensor: {noise: {ball: 0.05}, range: 6}
    within: {box: [8, 7]}
    behaviour: constant
