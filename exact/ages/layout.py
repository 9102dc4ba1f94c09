"""Where the linear programme's variables lie in memory.

For each node v with a table, each position has a row of ages, and each arc a run of flows, one for each
age in its tail's row. A row leaves out the ages that are too young for the distance from v, or that the
graph's period rules out, and calls an age old as soon as v cannot be reached by its cap. In memory:

    [ padding | young ages | old age, and copies of it for the ages past it ]

Each of the two parts fills whole vectors. The copies let every arc be a plain shift of its run: they differ
from the old age's value by what the extra age is paid. In v's own row, what follows age 0 in this way are the
ages of arrival, which is how a visit is paid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exact.ages.lanes import LANES
from exact.ages.positions import Positions
from exact.ages.tails import Tails
from rr_gym.arrays import Floats, Ints
from rr_gym.graph import Graph


class Layout(NamedTuple):
    """What the kernels need. The first axis runs over the nodes with tables."""

    old_at: Ints  # (tables, positions) where the row's old age lies, from the start of the table
    row_start: Ints  # (tables, positions + 1)
    read_at: Ints  # (tables, arcs) where the run's first age lies in its tail's row
    write_at: Ints  # (tables, arcs) and where it leads, in its head's row
    run_length: Ints  # (tables, arcs)
    overflow_pay: Floats  # (tables, arcs) for age that the arc adds beyond its head's row
    table_start: Ints  # (tables + 1,) among all values
    flow_start: Ints  # (tables + 1,) among all flows


@dataclass(frozen=True)
class Rows:
    """The shape of the rows, which depends only on a position's node."""

    owners: Ints  # (tables,) the nodes with tables
    period: int
    young: Ints  # (tables, nodes) how many ages come before the old one
    old_age: Ints  # (tables, nodes)
    rest: Ints  # (tables, nodes) the room from the old age on
    shift: Ints  # (tables, edges)
    overflow_pay: Floats  # (tables, edges)

    @classmethod
    def of(cls, graph: Graph, tails: Tails) -> "Rows":
        owners = np.flatnonzero(tails.cap)
        own_row, period = (np.arange(len(owners)), owners), graph_period(graph)
        cap = tails.cap[owners, None]
        since, until = graph.distances(owners), graph.reverse.distances(owners)
        least = np.minimum(since, cap + (since - cap) % period)
        old_age = np.maximum(cap - until, least)
        old_age[own_row] = 0
        young = (old_age - least) // period
        shift = (least[:, graph.source] + graph.travel - least[:, graph.target]) // period
        arrives = graph.target == owners[:, None]
        room = np.where(arrives, cap // period, young[:, graph.target])
        overflow_pay = np.maximum(shift - room, 0) * period * tails.slope[owners, None]
        shift = np.minimum(shift, room)
        rest = np.ones_like(young)
        reach = shift + young[:, graph.source] + 1 - young[:, graph.target]
        np.maximum.at(rest, (np.arange(len(owners))[:, None], graph.target), reach)
        return cls(owners, period, young, old_age, whole_vectors(rest), shift, overflow_pay)

    def entries(self, positions: Positions) -> tuple[int, int]:
        """The number of flows and of values."""
        runs = whole_vectors(self.young + 1).sum(axis=0)
        rows = (whole_vectors(self.young) + self.rest).sum(axis=0)
        return int(runs[positions.node[positions.tail]].sum()), int(rows[positions.node].sum())

    def layout(self, positions: Positions, unit: float) -> Layout:
        young = self.young[:, positions.node]
        row_start = starts(whole_vectors(young) + self.rest[:, positions.node])
        old_at = row_start[:, :-1] + whole_vectors(young)
        first, run_length = old_at - young, young[:, positions.tail] + 1
        offsets = (first[:, positions.tail], first[:, positions.head] + self.shift[:, positions.edge])
        return Layout(
            *(np.ascontiguousarray(a, dtype=np.int32) for a in (old_at, row_start, *offsets, run_length)),
            overflow_pay=np.ascontiguousarray(self.overflow_pay[:, positions.edge] / unit, dtype=np.float32),
            table_start=starts(row_start[:, -1] + LANES),  # the last run may read one vector further
            flow_start=starts(whole_vectors(run_length).sum(axis=1)),
        )


def graph_period(graph: Graph) -> int:
    """The greatest common divisor of all cycles' durations; 1 unless the graph is strongly connected."""
    if graph.component.any():
        return 1
    depth = graph.distances(0)
    return int(np.gcd.reduce(depth[graph.source] + graph.travel - depth[graph.target]))


def whole_vectors(count: Ints) -> Ints:
    return (count + LANES - 1) // LANES * LANES


def starts(lengths: Ints) -> Ints:
    """Running sums along the last axis, from 0."""
    zeros = np.zeros((*lengths.shape[:-1], 1), np.int64)
    return np.concatenate([zeros, np.cumsum(lengths, axis=-1)], axis=-1)
