"""A finite horizon for one player: the dynamic programme, and the age tables where it cannot finish."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from exact.ages.bound import AgeBound
from exact.ages.checked import Checked
from exact.ages.tables import Tables
from exact.budget import Budget
from exact.frequency import frequency_bounds
from exact.paper.finite import best_walk
from exact.search.walks import WalkSearch
from exact.solving.turns import Progress, Setting, Turns, Work
from rr_gym import Problem, Walk
from rr_gym.arrays import Floats


class Finite:
    """`proof` is the best that tables prove, which a certificate can hold: (upper, tables, potentials)."""

    def __init__(self, problem: Problem, horizon: int, destination: str | None, setting: Setting) -> None:
        self.problem, self.horizon, self.destination, self._setting = problem, horizon, destination, setting
        self._progress = Progress()
        self.proof: tuple[float, Tables, Floats] | None = None
        first_try = setting.budget.part(min(setting.budget.seconds_left / 8, 2.0))
        self.outcome = best_walk(problem, horizon, first_try, setting.tolerance, destination)

    def narrow(self) -> None:
        budget, programme_upper = self._setting.budget, self.outcome.upper
        if self._setting.keep_proof:
            _, touch = frequency_bounds(self._reachable, np.zeros(self._reachable.graph.size, np.int64))
            self._bound(Checked.of(Tables.none(self._reachable, touch), Budget()))
        self._use_tables(budget.part(budget.seconds_left / 5))
        # The rest goes to the dynamic programme if its first try was anywhere near the tables.
        if programme_upper - self.outcome.lower > 4 * (self.outcome.upper - self.outcome.lower):
            self._use_tables(budget.part(0.9 * budget.seconds_left))
        if not self._met(self.outcome.upper) and not budget.spent:
            vars(self).pop("_ages", None)  # frees its memory
            walk, tolerance = self.outcome.route, self._setting.tolerance
            assert isinstance(walk, Walk)
            found = best_walk(self.problem, self.horizon, budget, tolerance, self.destination, walk)
            self._keep(found.lower, found.route, found.upper, found.method)
            self._use_tables(budget)

    @cached_property
    def _reachable(self) -> Problem:
        nodes = np.flatnonzero(self.problem.graph.reachable(self.problem.start_index))
        return self.problem.part(nodes, self.problem.rates[nodes])

    @cached_property
    def _ages(self) -> AgeBound:
        return AgeBound(self._reachable, self._setting.crew, self.horizon + 2)

    @cached_property
    def _search(self) -> WalkSearch:
        return WalkSearch(self._reachable, self.horizon, self._setting.seed, self._setting.budget.memory)

    def _met(self, upper: float) -> bool:
        return self._setting.tolerance.met(self.outcome.lower, upper)

    def _use_tables(self, stretch: Budget) -> None:
        turns = Turns()
        while not stretch.spent:
            shares: dict[Work, float] = {}
            if not self._met(self.outcome.upper) and self.destination is None:
                shares[self._search_on] = 0.5
            proven = self.proof[0] if self._setting.keep_proof and self.proof else self.outcome.upper
            if not self._met(proven) and not self._ages.exhausted:
                shares[self._tighten_ages] = 1.0
            if not shares:
                return
            turns.take(shares, stretch)

    def _search_on(self, stretch: Budget) -> None:
        assert isinstance(self.outcome.route, Walk)
        walk = self._search.round(self.outcome.route, stretch)
        self._keep(walk.value(self.problem), walk, np.inf, "")

    def _tighten_ages(self, stretch: Budget) -> None:
        # It plans for the whole time limit, because later stretches go on from here.
        self._bound(self._ages.step(self.outcome.lower / (self.horizon + 1), self._setting.budget))

    def _bound(self, checked: Checked | None) -> None:
        if checked is not None:
            upper, potential = checked.finite(self.horizon)
            if self.proof is None or upper < self.proof[0]:
                self.proof = upper, checked.tables, potential
            self._keep(-np.inf, self.outcome.route, upper, "the per-node age bound")

    def _keep(self, lower: float, route: object, upper: float, method: str) -> None:
        if lower > self.outcome.lower and isinstance(route, Walk):
            self.outcome = replace(self.outcome, lower=lower, route=route)
        if upper < self.outcome.upper:
            self.outcome = replace(self.outcome, upper=upper, method=method)
        self._progress(self.outcome.lower, self.outcome.upper)
