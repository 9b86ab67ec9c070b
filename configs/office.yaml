# Rooms and doors that are drawn from the seed, people who do not look, and a real robot with a lidar.
version: 1
dt: 0.1
max_steps: 600
agent:
  dynamics: differential_drive
  body: {box: [0.22, 0.17]}
  input_limit: [1.0, 2.0]  # speed and turn rate
  acceleration_limit: [2.0, 6.0]
  delay: 0.1
  state_error: {position: {ball: 0.02}, velocity: {ball: 0.02}, heading: 0.01}
layout: {kind: office, size: [12, 9], passage: 1.2}
lidar: {beams: 120, range: 6, error: 0.01}
start_distance: 1.5
obstacles:
  - count: 4
    body: {ball: 0.25}
    model: velocity
    input: {ball: 0.7}
    sensor: {noise: {ball: 0.05}, range: 5}
    behaviour: constant
shield: {correction_penalty: 0.02}  # it steps in often here, and the default would pay a policy to stand still
