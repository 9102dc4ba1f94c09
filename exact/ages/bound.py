"""Drives the age bound: picks the caps, runs epochs, and refines the positions while that pays."""

import numpy as np

from exact.ages.checked import Checked
from exact.ages.crew import Crew
from exact.ages.lanes import LANES
from exact.ages.layout import Rows, graph_period
from exact.ages.positions import Positions
from exact.ages.programme import Programme
from exact.ages.tails import Tails, caps_for
from exact.budget import Budget, now
from rr_gym import Problem

Q = dict(error=0.002, first=50, longest=400, grow=0.5, settled=0.3, need=2000, steps=1500, patience=6)
_LONGEST_CAP = 4000
_SECONDS_PER_ENTRY = 4e-10  # of one step on one thread; only the first caps depend on it
_BYTES_PER_ENTRY = 20  # three float32 arrays, and a fourth and their layout while positions are split


class AgeBound:
    """`step` returns ever better tables. `exhausted` means that there is nothing more to try."""

    def __init__(self, problem: Problem, crew: Crew, longest_cap: int = _LONGEST_CAP) -> None:
        self._problem, self._crew, self._longest_cap = problem, crew, min(longest_cap, _LONGEST_CAP)
        self._programme: Programme | None = None
        self._epoch = Q["first"]
        self._epochs_since_split = 0
        self._upper = np.inf
        self._step_seconds = self._check_seconds = 0.0
        self.exhausted = False

    def step(self, lower: float, budget: Budget) -> Checked | None:
        """One epoch, and its tables.

        `lower` is the value of a good route, which sets the scale of the errors that matter.
        """
        programme = self._programme = self._programme or self._begin(lower, budget)
        steps = self._epoch
        if self._step_seconds:
            steps = int(
                min(steps, (0.95 * budget.seconds_left - 1.5 * self._check_seconds) / self._step_seconds)
            )
        if programme is None or steps < min(self._epoch, 20):
            self.exhausted = True
            return None
        self._refine_if_settled(programme, lower, budget)
        began = now()
        programme.epoch(steps, self._crew, budget)
        self._step_seconds, began = (now() - began) / steps, now()
        checked = Checked.of(programme.tables(), budget)
        if checked is None:
            self.exhausted = True
            return None
        self._check_seconds = now() - began
        self._upper = min(self._upper, checked.ratio)
        self._epoch = int(min(self._epoch * 1.3, Q["longest"]))
        self._epochs_since_split += 1
        return checked

    def _begin(self, lower: float, budget: Budget) -> Programme | None:
        """The programme with the longest caps that there is time and memory for, if there is any."""
        problem, graph = self._problem, self._problem.graph
        affordable = min(
            budget.memory / _BYTES_PER_ENTRY,
            budget.seconds_left * self._crew.size / (Q["steps"] * _SECONDS_PER_ENTRY),
        )
        if np.count_nonzero(problem.rates) * (len(graph.target) + graph.size) * LANES > 3 * affordable:
            return None
        period, plain = graph_period(graph), Positions.plain(graph)
        for coarseness in 3.0 ** np.arange(7):
            caps = caps_for(problem, coarseness * Q["error"] * lower / graph.size, self._longest_cap)
            if budget.spent or not caps.any():
                return None
            tails = Tails.at_caps(problem, -(-caps // period) * period)
            rows = Rows.of(graph, tails)
            entries = sum(rows.entries(plain))
            if entries <= min(affordable * coarseness**0.5, budget.memory / _BYTES_PER_ENTRY):
                return Programme(problem, tails, rows, budget)
        return None

    def _refine_if_settled(self, programme: Programme, lower: float, budget: Budget) -> None:
        """Split positions once the gap is more the programme's own than the iteration's."""
        unsettled = abs(self._upper - programme.estimate) > Q["settled"] * (self._upper - lower)
        if self._epochs_since_split < (Q["patience"] if unsettled else 2) or (
            unsettled and self._epoch < Q["longest"]
        ):
            return
        entries = len(programme.now.flow) + len(programme.now.value)
        room = min(
            budget.memory / (_BYTES_PER_ENTRY * entries),
            budget.seconds_left / (Q["need"] * self._step_seconds),
        )
        growth = min(Q["grow"], (room - 1) / 2)
        if growth > 0.05:
            arcs = programme.worth_splitting(max(int(growth * len(programme.positions.node)), 1))
            if len(arcs):
                programme.split(arcs)
                self._epochs_since_split = 0
