# rr-gym compare --config configs/ladder.yaml --out runs/ladder
# Every agent on every built-in, with little training: the learners get further with more.
problems: [two-loops, ring-8, star-13, grid-25, office-40, town-64, grid-100, office-120, town-196]
seeds: 1
solve_time_limit: 30
gap: 0.005
agents:
  - random
  - greedy
  - oldest
  - tour
  - lookahead
  - {agent: q-learning, seeds: 2, time_limit: 3}
  - {agent: ppo, seeds: 2, time_limit: 12}
  - {agent: a2c, seeds: 2, time_limit: 6}
  - {agent: dqn, seeds: 2, time_limit: 6}
  - graph-ppo
  - optimal
