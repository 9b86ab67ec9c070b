# Example 3 of the paper: a satellite among two obstacles with random accelerations.
# The paper gives dt, the gains, the horizon, W and V. The shapes, the places, the first velocities, the
# limits and the offset b are chosen here; the path passes beside the origin, where the field is strongest.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: satellite
  body: {ellipsoid: [0.4, 0.25]}
  input_limit: 3.0
  velocity_limit: 1.5
  start: [-5, 3]
  goal: [5, 3]
obstacles:
  - &moving
    body: {polytope: [[0.7, 0], [0.2, 0.6], [-0.6, 0.4], [-0.6, -0.4], [0.2, -0.6]]}
    model: acceleration
    input: {ball: 0.5}
    held_input: true
    sensor: {measures: state, noise: {ball: 0.2}}
    start: [-1.5, 4.5]
    start_velocity: [0, -0.5]
    behaviour: random
  - {<<: *moving, body: {ellipsoid: [0.5, 0.8]}, start: [2, 0.8], start_velocity: [0, 0.5]}
shield: {horizon: 5}
