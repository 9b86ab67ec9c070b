# How the default correction_penalty is chosen. Its seeds are apart from those of the study.
version: 1
grid:
  scenario: [first_order, second_order]
  algo: [ppo]
  shield:
    - {method: certified, correction_penalty: 0.1}
    - {method: certified, correction_penalty: 0.2}
    - {method: certified, correction_penalty: 0.4}
    - {method: certified, correction_penalty: 0.8}
  seed: [100]
evaluate: {shields: [none, certified], episodes: 200, seed: 100000}
