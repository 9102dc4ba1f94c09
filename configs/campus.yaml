# A made-up campus, as a list of paths in metres and a table of demand.
format: 1
graph: campus/paths.csv
nodes: campus/demand.csv
directed: false
start: Gate
step_length: 80     # metres in a step: a minute's walk
survival: 0.93      # about half of what waits is gone in ten minutes
