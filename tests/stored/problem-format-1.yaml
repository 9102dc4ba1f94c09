# Every later version must open this file, with the same fingerprint. Do not edit it.
format: 1
order: [a, b, c, "007", "no", Café, apart]
edges: [[a, b], [b, c], [c, a], [a, 007, 2], [007, a], [c, no], [no, Café, 3], [Café, c], [b, b]]
directed: true
start: a
rate: 1.0
survival: 0.9
arrivals: poisson
loss: items
adversary: [c]
geographic: true
nodes:
  a: {x: 7.75, y: 49.42}
  b: {rate: 0, x: 7.76, y: 49.42}
  c: {rate: 0.5, arrivals: bernoulli, x: 7.76, y: 49.43}
  007: {rate: 2.5, survival: 1, x: 7.74, y: 49.41}
  no: {rate: 1e-3, decay: [1, 0.8, 0.3], loss: fade, x: 7.77, y: 49.44}
  Café: {decay: {power: 1}, arrivals: exponential, x: 7.75, y: 49.44}
  apart: {x: 7.7, y: 49.4}
