# The study in docs/results.md: office, learnt under the shield, without it, and with a Lagrangian instead.
version: 1
grid:
  scenario: [office]
  algo: [office, office_lagrangian]
  shield: [certified, none]
  seed: [0, 1, 2]
without:
  - {algo: office_lagrangian, shield: certified}
evaluate: {shields: [none, certified], episodes: 200, seed: 0}
