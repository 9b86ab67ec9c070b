# crowd_crossing, learnt under the shield and without it, beside the scripted policy.
version: 1
grid:
  scenario: [crowd_crossing]
  algo: [crowd_crossing, goal]
  shield: [certified, none]
  seed: [0, 1, 2]
without: [{algo: goal, shield: none}]
evaluate: {shields: [none, certified], episodes: 20000, seed: 0}
