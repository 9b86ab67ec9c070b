# A world for ir-sim: a room with pillars and people who do not look, all drawn anew at each reset.
world: {width: 12, height: 10, step_time: 0.1, collision_mode: unobstructed_obstacles}
robot:
  kinematics: {name: diff}
  shape: {name: rectangle, length: 0.5, width: 0.4}
  state: [1, 1, 0]
  goal: [11, 9, 0]
  goal_threshold: 0.3
  vel_min: [-1, -2]
  vel_max: [1, 2]
  acce: [2, 4]
  sensors: [{name: lidar2d, number: 241, angle_range: 6.283185307179586, range_max: 5}]
obstacle:
  - shape: {name: linestring, vertices: [[0, 0], [12, 0], [12, 10], [0, 10], [0, 0]]}
    state: [0, 0, 0]
  - number: 6
    distribution: {name: random, range_low: [2.5, 2.5, 0], range_high: [9.5, 7.5, 0]}
    shape: {name: circle, radius: 0.4}
  - number: 4
    distribution: {name: random, range_low: [3, 3, 0], range_high: [11, 9, 0]}
    shape: {name: circle, radius: 0.25}
    kinematics: {name: omni}
    vel_min: [-0.5, -0.5]
    vel_max: [0.5, 0.5]
    behavior: {name: dash, wander: true, range_low: [1, 1, 0], range_high: [11, 9, 0]}
