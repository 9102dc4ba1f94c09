# rr-gym compare --config configs/quickstart.yaml --out runs/quickstart
# Greedy stays among the nearest rooms of the office. The learners find the round that pays.
problems: [two-loops, office-40]
seeds: 1
solve_time_limit: 15
gap: 0.005
agents:
  - random
  - greedy
  - tour
  - lookahead
  - {agent: q-learning, seeds: 2, time_limit: 2}
  - {agent: ppo, seeds: 2, time_limit: 10}
  - optimal
