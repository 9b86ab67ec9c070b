# Driving from the scan alone, learnt under the shield and without it. `benchmarks.transfer` takes the runs to BARN.
version: 1
grid:
  scenario: [storeroom.yaml]
  algo: [lidar, goal]
  shield: [certified, none]
  seed: [0, 1, 2]
without: [{algo: goal, shield: none}]
evaluate: {shields: [none, certified], episodes: 200, seed: 0}
