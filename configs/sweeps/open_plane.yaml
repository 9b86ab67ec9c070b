# PPO in the open, trained under each shield, then evaluated with and without one.
version: 1
grid:
  scenario: [first_order, second_order]
  algo: [ppo]
  shield:
    - none
    - {method: paper, correction_penalty: 0}
    - {method: certified, correction_penalty: 0}
    - certified
  seed: [0, 1, 2]
evaluate: {shields: [none, certified], episodes: 200, seed: 0}
