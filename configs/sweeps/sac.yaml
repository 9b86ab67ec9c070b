# The SAC recipe, beside the scripted goal policy.
version: 1
grid:
  scenario: [first_order, second_order]
  algo: [sac, goal]
  shield: [certified]
  seed: [0]
evaluate: {shields: [none, certified], episodes: 200, seed: 0}
