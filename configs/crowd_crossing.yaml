# The test protocol of CrowdNav++ (Liu and others, 2023): twenty people cross a circle, and do not see the robot.
version: 1
dt: 0.25
max_steps: 196
agent:
  dynamics: single_integrator
  body: {ball: 0.3}
  input_limit: {ball: 1.0}
  start: {box: [6, 6]}
  goal: {box: [6, 6]}
goal_distance: 8
obstacles:  # Radii from 0.3 to 0.5 m. Each is seen to 5 m between the surfaces.
  - &person
    count: 2
    body: {ball: 0.31}
    sensor: {range: 5.61}
    model: velocity
    input: {ball: 1.5}
    behaviour: orca
    walk: {top_speed: {low: 0.5, high: 1.5}, preferred_speed: 1, horizon: 5, margin: 0.16, circle: 8.485281, scatter: 2}
  - {<<: *person, body: {ball: 0.33}, sensor: {range: 5.63}}
  - {<<: *person, body: {ball: 0.35}, sensor: {range: 5.65}}
  - {<<: *person, body: {ball: 0.37}, sensor: {range: 5.67}}
  - {<<: *person, body: {ball: 0.39}, sensor: {range: 5.69}}
  - {<<: *person, body: {ball: 0.41}, sensor: {range: 5.71}}
  - {<<: *person, body: {ball: 0.43}, sensor: {range: 5.73}}
  - {<<: *person, body: {ball: 0.45}, sensor: {range: 5.75}}
  - {<<: *person, body: {ball: 0.47}, sensor: {range: 5.77}}
  - {<<: *person, body: {ball: 0.49}, sensor: {range: 5.79}}
shield: {promise: approach, correction_penalty: 0}  # it steers at half of the steps, which should cost nothing
