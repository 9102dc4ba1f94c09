"""Sizes past which input is refused, set well above real use."""

MAX_NODES = 1_000_000
MAX_EDGES = 5_000_000
MAX_TRAVEL_TIME = 1_000_000
MAX_HORIZON = 10_000_000
MAX_RATE = 1e12
