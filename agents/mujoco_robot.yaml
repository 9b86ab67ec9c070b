# What the owner of the robot in mujoco_world.py knows before driving it. The fit adds the rest.
dt: 0.05
agent:
  dynamics: differential_drive
  body: {box: [0.25, 0.2]}
  input_limit: {low: [-0.3, -1.5], high: [1.0, 1.5]}
  state_error: {position: {ball: 0.03}, heading: 0.02}  # of the localisation, which no drive can show
lidar:
  beams: 270
  angle_min: -2.347468
  angle_max: 2.347468
  mount: [0.2, 0]
  range: 8
  range_min: 0.05
  error: 0.02
obstacles:
  - count: 3
    body: {ball: 0.25}
    model: velocity
    input: {ball: 1.2}
    sensor: {noise: {ball: 0.05}}
shield: {promise: approach}
