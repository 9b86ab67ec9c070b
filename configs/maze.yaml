# A maze that is drawn from the seed. Nothing moves, so every stop is an endless escape.
version: 1
dt: 0.1
max_steps: 900
agent:
  dynamics: omnidirectional
  body: {ball: 0.25}
  input_limit: {ball: 1.5}
  acceleration_limit: 3.0
layout: {kind: maze, size: [9.1, 9.1], passage: 1.1}
