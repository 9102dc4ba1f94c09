format: 1
edges: [[gate, a], [a, b], [b, c, 2], [c, a], [a, d], [d, a], [d, e], [e, d], [e, b, 3], [c, c], [e, pit], [pit, pit]]
start: gate
rate: 1
survival: 0.9
nodes:
  b: {rate: 2.5, decay: [1, 0.9, 0.8, 0.5, 0.5, 0.2]}
  c: {rate: 0}
  d: {decay: {power: 1}}
  e: {rate: 3}
  pit: {rate: 0.5, survival: 1}
