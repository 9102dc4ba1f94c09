"""Good routes by simulated annealing. Nothing here is trusted: every route is valued afresh."""
