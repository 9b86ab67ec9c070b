# Example 2 of the paper: two obstacles with uncertain velocities, seen through noise.
# The paper gives dt, the gains, the horizon, W, V and the true velocities. The shapes, the places, the
# input limit and the offset b are chosen here; the constant velocities allow the exact form of Gamma.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: single_integrator
  body: {ellipsoid: [0.4, 0.25]}
  input_limit: 1.5
  start: [-5, 0]
  goal: [5, 0]
obstacles:
  - &moving
    body: {polytope: [[0.7, 0], [0.2, 0.6], [-0.6, 0.4], [-0.6, -0.4], [0.2, -0.6]]}
    model: velocity
    input: {ball: 0.5}
    held_input: true
    sensor: {measures: position, noise: {ball: 0.2}}
    start: [-1.5, 1.5]
    start_velocity: [0, -0.5]
    behaviour: constant
  - {<<: *moving, body: {ellipsoid: [0.5, 0.8]}, start: [2, -2.2], start_velocity: [0, 0.5]}
shield: {horizon: 5}
