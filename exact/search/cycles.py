"""The search for a good cycle: many cooling runs, from fresh starts and from the best so far."""

import numpy as np

from exact.budget import Budget
from exact.search.annealer import Annealer
from exact.search.tours import tour
from rr_gym import Problem
from rr_gym.arrays import Ints
from rr_gym.routes import cycle_value, cycle_visits

_ELITE = 6
_LONGEST_REPEAT = 2000  # nodes; past this a move costs too much for doubling to pay


class CycleSearch:
    """Searches a strongly connected problem. `cycle` is the best found and `value` its true value."""

    def __init__(self, problem: Problem, seed: int, memory: int) -> None:
        self._problem = problem
        self._annealer = Annealer(problem, seed, memory)
        self._random = np.random.default_rng(seed)
        self._elite: list[tuple[float, Ints]] = []
        self._rounds = 0
        richest = int(np.argmax(problem.rates))
        self._full_tour = tour(problem.graph, richest, problem.rates > 0)
        self.offer(self._full_tour)
        self.offer(self._loop_at(richest))

    @property
    def value(self) -> float:
        return self._elite[0][0]

    @property
    def cycle(self) -> Ints:
        return self._elite[0][1]

    def offer(self, cycle: Ints) -> None:
        """Keep the cycle if it is among the best, and differs in value from them."""
        cycle = _one_period(cycle)
        value = cycle_value(self._problem, cycle)
        if all(abs(value - kept) > 1e-13 * kept for kept, _ in self._elite):
            self._elite = sorted([*self._elite, (value, cycle)], key=lambda entry: -entry[0])[:_ELITE]

    def round(self, budget: Budget) -> None:
        """One cooling run. Runs grow longer as the search goes on."""
        self._rounds += 1
        random = self._random
        natural = len(self.cycle)
        if self._rounds > 1 and random.random() < max(0.4, 1 - self._rounds / 100):
            cycle, heat = self._fresh_start(), self._log_uniform(0.1, 1.0)
            room = int(max(len(cycle), min(natural, self._problem.graph.size)) * random.uniform(1.2, 3))
        else:
            cycle = self._elite[int(len(self._elite) * random.random() ** 2)][1]
            repeats = random.choice([1, 1, 2, 2, 3])
            if repeats * len(cycle) <= min(_LONGEST_REPEAT, 12 * self._problem.graph.size):
                cycle = np.tile(cycle, repeats)
            heat, room = self._log_uniform(0.01, 0.3), int(len(cycle) * 1.3)
        visits, _ = cycle_visits(self._problem, self.cycle)
        heat *= visits.total(self._problem) / natural
        moves = int((room + 10) * min(30 + 5 * self._rounds, 1000))
        self.offer(self._annealer.cool(cycle, room + 20, heat, moves, budget))

    def _fresh_start(self) -> Ints:
        """A loop at a rich node, or the tour of all nodes where that is a serious rival."""
        rates = self._problem.rates
        if self._random.random() < 0.3 and cycle_value(self._problem, self._full_tour) > 0.7 * self.value:
            return self._full_tour
        weights = (rates / rates.max()) ** 2
        return self._loop_at(int(self._random.choice(len(rates), p=weights / weights.sum())))

    def _loop_at(self, node: int) -> Ints:
        return tour(self._problem.graph, node, np.zeros(self._problem.graph.size, bool))

    def _log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()


def _one_period(cycle: Ints) -> Ints:
    """The shortest cycle that repeats to this one."""
    for period in np.flatnonzero(len(cycle) % np.arange(1, len(cycle) // 2 + 1) == 0) + 1:
        if (cycle[period:] == cycle[:-period]).all():
            return cycle[:period]
    return cycle
