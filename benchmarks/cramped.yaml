# The robot of office in small, empty rooms whose doors it barely fits. Training on it helps in tight worlds.
version: 1
dt: 0.1
max_steps: 400
agent:
  dynamics: differential_drive
  body: {box: [0.22, 0.17]}
  input_limit: [1.0, 2.0]
  acceleration_limit: [2.0, 6.0]
  delay: 0.1
  state_error: {position: {ball: 0.02}, velocity: {ball: 0.02}, heading: 0.01}
layout: {kind: office, size: [7, 5.5], passage: 0.62, thickness: 0.15}
lidar: {beams: 120, range: 6, error: 0.01}
shield: {correction_penalty: 0.02}
