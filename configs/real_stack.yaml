# A robot as it is sold: a lagging base, an uneven loop, late data and a cheap lidar, among people who do not look.
version: 1
dt: 0.05
max_dt: 0.12
max_steps: 1200
agent:
  dynamics: differential_drive
  body: {box: [0.25, 0.2]}
  input_limit: [1.0, 2.0]  # speed and turn rate
  response: {delay: 0.2, acceleration: [2.2, 4.4], braking: [1.5, 3.0]}
  state_error: {position: {ball: 0.01}, velocity: {box: [0.02, 0.04]}, heading: 0.01}
layout: {kind: office, size: [10, 8], passage: 1.0}
odometry: {period: 0.02, latency: 0.01}
tracker: {period: 0.1, latency: 0.05}
lidar:  # 270 degrees at 10 Hz
  beams: 136
  angle_min: -2.356
  angle_max: 2.356
  range: 6
  range_min: 0.12
  error: 0.01
  period: 0.1
  sweep: 0.075
  latency: 0.02
start_distance: 1.5
obstacles:
  - count: 3
    body: {ball: 0.25}
    model: velocity
    input: {ball: 0.7}
    sensor: {noise: {ball: 0.05}, range: 5}
    behaviour: constant
shield: {promise: approach, correction_penalty: 0.02}
