# second_order on a robot that is late, pushed about and unsure of its own state.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: double_integrator
  body: {ball: 0.3}
  input_limit: 3.0
  velocity_limit: 1.5
  rest_speed: 0.335  # Under these errors, feedback holds it no stiller.
  delay: 0.12
  disturbance: {ball: 0.3}
  state_error: {position: {ball: 0.03}, velocity: {ball: 0.05}}
  start: {box: [0.5, 2], center: [-5, 0]}
  goal: {box: [0.5, 2], center: [5, 0]}
start_distance: 2.5
obstacles:
  - &moving
    count: 1
    body: {box: [0.5, 0.3]}
    model: acceleration
    input: {ball: 0.5}
    velocity: {ball: 0.7}
    sensor: {measures: state, noise: {ball: 0.2}, latency: 0.1}
    start: {box: [3, 1.2]}
    start_velocity: {ball: 0.7}
    behaviour: random
  - {<<: *moving, count: 1, body: {ball: 0.5}, behaviour: random}
  - {<<: *moving, count: 1, body: {ellipsoid: [0.35, 0.7]}, behaviour: bang_bang}
  - {<<: *moving, count: 1, body: {polytope: [[0.6, 0], [-0.3, 0.5], [-0.3, -0.5]]}, behaviour: intercept}
