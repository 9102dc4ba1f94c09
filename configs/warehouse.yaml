# Orders wait at the aisles of a small warehouse. One step is a minute.
format: 1
edges:
  - [dock, hall]
  - [hall, aisle-1]
  - [aisle-1, aisle-2]
  - [aisle-2, aisle-3]
  - [aisle-3, hall, 2]      # the long way round takes two steps
  - [hall, cold-room, 3]
  - [aisle-2, returns]
directed: false
start: dock
rate: 0
survival: 0.95
nodes:
  aisle-1: {rate: 1.2}
  aisle-2: {rate: 0.8}
  aisle-3: {rate: 0.5}
  cold-room: {rate: 2, survival: 0.85}
  returns: {rate: 0.3, decay: [1, 1, 1, 1, 1, 1, 0.5, 0.5]}   # worth half after six minutes, nothing after eight
