"""The deterministic part of an episode: where the robot is, and how old each node is."""

import numpy as np

from rr_gym.arrays import Ints
from rr_gym.problem import Problem


class Robot:
    """The augmented state, just after the collection at `time`.

    `node` is the index of the node that the robot stands on or, while `remaining` steps of `edge`
    are left, of the one ahead. `last_visit` is -1 for a node that has never been visited.
    """

    def __init__(self, problem: Problem, horizon: int | None = None) -> None:
        self.problem = problem
        self.horizon = horizon
        self._span = problem.time_span(horizon)
        self.time = 0
        self.node = problem.start_index
        self.edge = -1
        self.remaining = 0
        self.last_visit: Ints = np.full(problem.graph.size, -1)  # (nodes,)
        self.last_visit[self.node] = 0

    @property
    def time_left(self) -> int:
        """Steps to the horizon; FOREVER in the long run."""
        return self._span if self.horizon is None else self._span - self.time

    @property
    def idle(self) -> Ints:
        """(nodes,) Steps since each node was collected. A visit d steps from now has age idle + d."""
        return self.time - self.last_visit

    def legal_edges(self) -> list[int]:
        """The edges that actions 0, 1, ... take. Along an edge that is only the edge itself."""
        if self.remaining:
            return [self.edge]
        graph, time_left = self.problem.graph, self.time_left
        return [edge for edge in graph.edges_from(self.node) if graph.edge_endurance[edge] >= time_left]

    def step(self, action: int) -> int:
        """Spend one step on the legal edge `action`, modulo their number.

        Returns the age at which `node` is collected, or 0 while still on the way.
        """
        if not self.remaining:
            edges = self.legal_edges()
            self.edge = edges[action % len(edges)]
            self.node = int(self.problem.graph.target[self.edge])
            self.remaining = int(self.problem.graph.travel[self.edge])
        self.time += 1
        self.remaining -= 1
        if self.remaining:
            return 0
        age = self.time - int(self.last_visit[self.node])
        self.last_visit[self.node] = self.time
        return age
