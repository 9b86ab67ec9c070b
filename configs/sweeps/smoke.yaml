# A sweep that takes under a minute, to try the machinery or a cluster.
version: 1
steps: 8000
grid:
  scenario: [first_order]
  algo: [ppo, goal]
  shield: [certified]
  seed: [0]
evaluate: {episodes: 10}
