"""The linear programme whose dual is the best tables, and the iteration that solves it."""

from functools import partial
from itertools import pairwise

import numpy as np

from exact.ages.crew import Crew
from exact.ages.lanes import LANES
from exact.ages.layout import Rows, starts, whole_vectors
from exact.ages.positions import Positions
from exact.ages.sweeps import Point, movement, size_steps, step_tables, step_traffic
from exact.ages.tables import Tables
from exact.ages.tails import Tails
from exact.budget import Budget
from rr_gym import Problem
from rr_gym.arrays import Floats, Ints

P = dict(omega=0.05, price=0.3, floor_y=0.5, floor=0.1, alpha=0.5, adapt=0.5, bias=1.0, cut=0.02)
_FLOWS_PER_THREAD = 300_000  # below this, handing work over takes longer than doing it


class Programme:
    """The iterate. Rewards are in multiples of `unit`, so that float32 serves at any scale."""

    def __init__(self, problem: Problem, tails: Tails, rows: Rows, budget: Budget) -> None:
        self.problem, self.tails, self.rows = problem, tails, rows
        rates = problem.rates[rows.owners]
        self.unit = float(rates.mean())
        self._table_weight = np.clip(rates / self.unit, 0.01, 100) ** P["alpha"]
        # How large the values are beside the flows: a guess that each epoch corrects.
        self._balance = P["omega"] * float(tails.level[rows.owners].mean()) / self.unit
        self._lay_out(Positions.plain(problem.graph))
        self._write_payments(budget)
        self.now.traffic[:] = 1 / self.positions.travel.sum()

    @property
    def estimate(self) -> float:
        """Where the bound is heading. It proves nothing."""
        return float(self.now.ratio[0]) * self.unit + float(self.tails.slope[self.tails.cap == 0].sum())

    def epoch(self, steps: int, crew: Crew, budget: Budget) -> None:
        """Take steps anchored at the present point, with step sizes fitted to it."""
        now, anchor, step, layout, travel = (
            self.now,
            self.anchor,
            self.step,
            self.layout,
            self.positions.travel,
        )
        for source, target in zip(now, anchor, strict=True):
            target[:] = source
        shares = self._shares(crew)
        self._size_steps(crew, shares)
        mix, ahead = np.zeros(3, np.float32), np.zeros_like(now.traffic)
        sums = np.array([now.price[begin:end].sum(axis=0) for begin, end in shares])
        longest = np.diff(layout.table_start).max()
        jobs = [
            partial(
                step_tables,
                layout,
                now,
                anchor,
                step,
                mix,
                ahead,
                *share,
                _zeros(longest),
                _zeros(longest),
                own,
            )
            for share, own in zip(shares, sums, strict=True)
        ]
        for count in range(1, steps + 1):
            if budget.spent:
                return
            weight = count / (count + 1)
            mix[:] = (-weight, 2 * weight, 1 - weight) if count < steps else (0, 1, 0)
            step_traffic(now, anchor, step, mix, travel, sums, ahead)
            crew.run(jobs)
        self._rebalance()

    def tables(self) -> Tables:
        owners, node, tails = self.rows.owners, self.positions.node, self.tails
        seeds = (
            self.now.value[self.layout.table_start[:-1, None] + self.layout.old_at].astype(float) * self.unit
        )
        to_cap = np.where(node == owners[:, None], 0, tails.cap[owners, None] - self.rows.old_age[:, node])
        seeds += to_cap * tails.slope[owners, None]
        return Tables(self.problem, self.positions, tails, self.now.price.astype(float) * self.unit, seeds)

    def worth_splitting(self, most: int) -> Ints:
        """The arcs whose traffic mixes most with other traffic at their head, which forgets whence it came."""
        head, traffic = self.positions.head, self.now.traffic.astype(float)
        mixing = np.minimum(traffic, np.bincount(head, traffic)[head] - traffic)
        by_head = np.lexsort((-traffic, head))
        mixing[by_head[np.unique(head[by_head], return_index=True)[1]]] = 0  # the busiest keeps the original
        arcs = np.argsort(-mixing)[:most]
        return arcs[mixing[arcs] > P["cut"] * mixing.max()]

    def split(self, arcs: Ints) -> None:
        """Refine the positions. Copies start with their original's values, and their share of its flows."""
        old, before, head = self.now, self.layout, self.positions.head
        finer, parent, parent_arc = self.positions.split(arcs)
        count, traffic = len(self.positions.node), old.traffic.astype(float)
        moved = traffic[arcs] / np.bincount(head, traffic)[head[arcs]]
        kept = np.maximum(1 - np.bincount(head[arcs], moved, count), 0)
        share = np.concatenate([kept, moved])[finer.tail].astype(np.float32)
        del self.anchor, self.step
        self._lay_out(finer)
        now, layout = self.now, self.layout
        now.price[:], now.ratio[:] = old.price[:, parent_arc], old.ratio
        now.traffic[:] = old.traffic[parent_arc] * share
        for table in range(len(self.rows.owners)):
            rows = before.table_start[table] + _places(before.row_start[table], parent)
            now.value[layout.table_start[table] :][: len(rows)] = old.value[rows]
            lengths = whole_vectors(before.run_length[table])
            runs = before.flow_start[table] + _places(starts(lengths), parent_arc)
            shares = np.repeat(share, lengths[parent_arc])
            now.flow[layout.flow_start[table] :][: len(runs)] = old.flow[runs] * shares

    def _lay_out(self, positions: Positions) -> None:
        self.positions, self.layout = positions, self.rows.layout(positions, self.unit)
        shapes = (self.layout.flow_start[-1], self.layout.table_start[-1], self.layout.read_at.shape)
        self.now, self.anchor, self.step = (
            Point(*(_zeros(shape) for shape in (*shapes, len(positions.head), 1))) for _ in range(3)
        )

    def _write_payments(self, budget: Budget) -> None:
        """Start the copies of each old value at what their extra age is paid."""
        layout, tails = self.layout, self.tails
        for table, node in enumerate(self.rows.owners):
            if budget.spent:
                return
            values = self.now.value[layout.table_start[table] : layout.table_start[table + 1] - LANES]
            row = np.repeat(np.arange(len(self.positions.node)), np.diff(layout.row_start[table]))
            past = np.maximum(np.arange(len(values)) - layout.old_at[table, row], 0) * self.rows.period
            paid, ages = tails.slope[node] * past, past[row == node]
            capped = np.minimum(ages, tails.cap[node])
            paid[row == node] = tails.payments(self.problem, node)[capped] + tails.slope[node] * (
                ages - capped
            )
            values[:] = paid / self.unit

    def _shares(self, crew: Crew) -> list[tuple[int, int]]:
        """Ranges of tables with about equal work, one for each thread worth using."""
        flow_start = self.layout.flow_start
        threads = int(np.clip(flow_start[-1] // _FLOWS_PER_THREAD, 1, crew.size))
        cuts = np.searchsorted(flow_start, np.arange(threads + 1) * flow_start[-1] // threads)
        return list(pairwise(cuts.tolist()))

    def _size_steps(self, crew: Crew, shares: list[tuple[int, int]]) -> None:
        """Large flows get large steps, and values that little flow passes through do too."""
        now, step, travel = self.now, self.step, self.positions.travel
        least = P["floor"] / travel.sum()
        floors, traffic_size = (
            P["floor_y"] * now.traffic.astype(float) + least,
            now.traffic.astype(float) + least,
        )
        value_size = self._balance * self._table_weight
        sizes = (floors, traffic_size, value_size, P["price"])
        crew.run([partial(size_steps, self.layout, now, step, *sizes, *share) for share in shares])
        price_size = P["price"] * value_size.sum()
        ratio_size = price_size / travel.mean()
        step.traffic[:] = traffic_size / (price_size + ratio_size * travel)
        step.ratio[:] = ratio_size / (traffic_size * travel).sum()

    def _rebalance(self) -> None:
        """Move towards the balance at which both sides would have travelled equally far."""
        moved = Point(
            *(
                movement(*(a.ravel() for a in arrays))
                for arrays in zip(self.now, self.anchor, self.step, strict=True)
            )
        )
        primal, dual = moved.flow + moved.traffic, moved.value + moved.price + moved.ratio
        if primal > 0 and dual > 0:
            self._balance *= float(np.clip(P["bias"] * (dual / primal) ** 0.5, 0.25, 4)) ** P["adapt"]


def _places(start: Ints, chosen: Ints) -> Ints:
    """start[i] up to start[i + 1], for each chosen i in turn."""
    lengths = np.diff(start)[chosen]
    return np.arange(lengths.sum()) + np.repeat(start[chosen] - starts(lengths)[:-1], lengths)


def _zeros(shape: int | tuple[int, ...]) -> Floats:
    """float32 zeros that begin on a cache line, so that no vector straddles two."""
    count = int(np.prod(shape))
    room = np.zeros(count + LANES, np.float32)
    skip = -room.ctypes.data // room.itemsize % LANES
    return room[skip : skip + count].reshape(shape)
