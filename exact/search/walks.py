"""The search for a good finite walk: follow a good cycle, then anneal the walk itself."""

import numpy as np

from exact.budget import Budget
from exact.search.annealer import Annealer
from exact.search.cycles import CycleSearch
from rr_gym import Problem, Route, Walk
from rr_gym.arrays import Ints
from rr_gym.routes import names

_LONGEST_ANNEALED = 20_000  # nodes; the ends of a longer walk hardly matter, and a move costs too much


class WalkSearch:
    def __init__(self, problem: Problem, horizon: int, seed: int, memory: int) -> None:
        self._problem, self._horizon = problem, horizon
        self._annealer = Annealer(problem, seed, memory, horizon)
        self._random = np.random.default_rng(seed)
        self._rounds = 0
        self._unrolled_value = 0.0
        richest = sorted(
            problem.graph.cyclic_components(problem.start_index), key=lambda c: -problem.rates[c].sum()
        )
        self._cycles: list[tuple[Ints, CycleSearch]] = [
            (nodes, CycleSearch(problem.part(nodes, problem.rates[nodes]), seed, memory // 4))
            for nodes in richest[:3]
            if problem.rates[nodes].any()
        ]

    def round(self, best: Walk, budget: Budget) -> Walk:
        """A new try, which may be worse than `best`."""
        self._rounds += 1
        problem, walk = self._problem, best
        if self._cycles:
            self._cycles[self._rounds % len(self._cycles)][1].round(budget)
            nodes, search = max(self._cycles, key=lambda entry: entry[1].value)
            short = len(best.nodes) <= _LONGEST_ANNEALED
            if search.value > self._unrolled_value or (short and self._random.random() < 0.3):
                self._unrolled_value = search.value
                walk = Route.to_cycle(problem, names(problem, nodes[search.cycle])).unrolled(
                    problem, self._horizon
                )
        if len(walk.nodes) > _LONGEST_ANNEALED or self._horizon == 0:
            return walk
        visits = walk.visits(problem)
        heat = visits.total(problem) / len(visits.nodes) * 0.003 * 100 ** self._random.random()
        room = min(self._horizon, 2 * len(visits.nodes)) + 100
        moves = min(300 * self._rounds, 100 * room)
        return Walk(names(problem, self._annealer.cool(visits.nodes, room, heat, moves, budget)))
