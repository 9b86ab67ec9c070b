# Does a policy lean on the shield? PPO in the open, with and without the shield and the loss towards its actions.
version: 1
grid:
  scenario: [first_order, second_order]
  algo: [ppo_guided, ppo, goal]
  shield: [certified, none]
  seed: [0, 1, 2]
without:
  - {algo: ppo_guided, shield: none}  # Without a shield it is ppo.
  - {algo: goal, shield: none}
evaluate: {shields: [none, certified], episodes: 500, seed: 0}
