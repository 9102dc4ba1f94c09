# The recipe for graph-ppo's shipped weights. It is not a study; run it with
#   python -m agents.graph.pretrain configs/graph-ppo.yaml agents/graph/weights.npz
format: 1
seed: 1
steps: 16000000
training_problems: 2000
finite_share: 0.1         # of the training problems get a horizon
validation_problems: 256  # further generated problems, which choose among the checkpoints
checkpoints: 8
settings:
  envs: 256
  n_steps: 64
  batch_size: 2048
  n_epochs: 2
  episode_moves: 400
  learning_rate: 0.002
  ent_coef: 0.02
  gamma: 0.985
  gae_lambda: 0.88
