# A Jackal among scattered posts, drums and short walls. It knows no map: only its scan and the straight way to the goal.
version: 1
dt: 0.1
max_steps: 200
agent:
  dynamics: differential_drive
  body: {box: [0.254, 0.215]}
  input_limit: [2.0, 2.0]
  acceleration_limit: [3.0, 6.0]
  delay: 0.1
  goal_radius: 0.5
layout: {kind: clutter, size: [10, 7], passage: 0.9}
lidar: {beams: 120, range: 6, error: 0.01}
observation: {route: false, nearest: 1}
shield: {uses: scan, detour: 0, correction_penalty: 0.05}
