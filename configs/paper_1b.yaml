# Example 1 of the paper with a polytopic agent: two known, static obstacles of mixed geometry.
# The paper gives dt and the gains. The shapes, the places, the input limit and the offset b are chosen here.
version: 1
dt: 0.1
max_steps: 300
agent:
  dynamics: single_integrator
  body: {polytope: [[0.35, 0], [-0.25, 0.25], [-0.25, -0.25]]}
  input_limit: 1.5
  start: {box: [0.2, 2.5], center: [-5, 0]}
  goal: [5, 0]
obstacles:
  - body:  # a polytope cut by an ellipsoid
      intersection:
        - {polytope: [[-1.3, 0], [0, 1.3], [1.3, 0.2], [0.2, -1.2]]}
        - {ellipsoid: [1.15, 0.95]}
    start: [-1.8, 0.9]
  - body:  # two ellipsoids
      intersection:
        - {ellipsoid: [1.5, 1.0], center: [0, 0.25]}
        - {ellipsoid: [[1.3, 0.3], [-0.3, 1.0]], center: [0, -0.25]}
    start: [1.9, -0.9]
