"""The robot routing problem: a map, a start, and a reward process at each node."""

import hashlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rr_gym.arrays import Bools, Floats, Ints, frozen
from rr_gym.decay import Decay
from rr_gym.errors import InputError, unknown
from rr_gym.graph import FOREVER, Graph
from rr_gym.limits import MAX_EDGES, MAX_HORIZON, MAX_NODES, MAX_TRAVEL_TIME
from rr_gym.settings import NodeSettings, whole_number


class Problem:
    """An immutable, validated problem. The arguments are the keys of a problem file.

    `order` lists all nodes, to fix their order or to add ones without edges; by default they come
    as the edges first name them. `geographic` says that x and y are longitude and latitude.
    Names are turned into text. Arrays are indexed by a node's place in `nodes`.
    """

    name: str
    nodes: tuple[str, ...]
    start: str
    graph: Graph
    rates: Floats  # (nodes,)
    decays: tuple[Decay, ...]
    arrivals: tuple[str, ...]
    losses: tuple[str, ...]
    adversary: tuple[str, ...]
    coordinates: Floats | None  # (nodes, 2); None unless every node has x and y
    geographic: bool
    _index: dict[str, int]

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        *,
        directed: bool = True,
        start: Hashable | None = None,
        rate: float | None = None,
        survival: float | None = None,
        decay: Any = None,
        arrivals: str | None = None,
        loss: str | None = None,
        nodes: Mapping[Any, Mapping[str, Any]] | None = None,
        adversary: Iterable[Hashable] = (),
        order: Iterable[Hashable] | None = None,
        geographic: bool = False,
        name: str = "problem",
    ) -> None:
        index, graph = _build_graph(edges, directed, order)
        fields = vars(self)
        fields.update(name=name, nodes=tuple(index), graph=graph, _index=index)

        overrides = {self.index(node): keys for node, keys in (nodes or {}).items()}
        if rate is None and any(keys.get("rate") is not None for keys in overrides.values()):
            rate = 0.0
        shared = {"rate": rate, "survival": survival, "decay": decay, "arrivals": arrivals, "loss": loss}
        settings = _settle_nodes(self.nodes, NodeSettings().updated(shared), overrides)
        placed = all(node.x is not None and node.y is not None for node in settings)
        fields.update(
            start=self.nodes[_default_start(graph) if start is None else self.index(start)],
            rates=frozen(np.array([node.rate for node in settings])),
            decays=tuple(node.decay for node in settings),
            arrivals=tuple(node.arrivals for node in settings),
            losses=tuple(node.loss for node in settings),
            adversary=tuple(self.nodes[i] for i in sorted({self.index(node) for node in adversary})),
            coordinates=frozen(np.array([(node.x, node.y) for node in settings])) if placed else None,
            geographic=geographic and placed,
        )

    def index(self, node: Hashable) -> int:
        """The place of a node's name in `nodes`."""
        try:
            return self._index[str(node)]
        except KeyError:
            raise unknown("node", str(node), self.nodes) from None

    @property
    def start_index(self) -> int:
        return self._index[self.start]

    @cached_property
    def edges(self) -> tuple[tuple[str, str, int], ...]:
        """Every directed edge as (source, target, travel time)."""
        columns = (self.graph.source.tolist(), self.graph.target.tolist(), self.graph.travel.tolist())
        return tuple((self.nodes[u], self.nodes[w], time) for u, w, time in zip(*columns, strict=True))

    def gain(self, node: Hashable, age: float) -> float:
        """The expected haul of a visit to the named node at this age, which may be infinite."""
        place = self.index(node)
        return float(self.gain_limits[place] if age == np.inf else self.gains(place, int(age)))

    def gains(self, indices: ArrayLike, ages: ArrayLike) -> Floats:
        """`gain` for arrays of node indices and whole ages, broadcast together."""
        return self._per_profile("total", indices, ages)

    def gain_steps(self, indices: ArrayLike, ages: ArrayLike) -> Floats:
        """gain(age + 1) - gain(age), free of the subtraction's rounding."""
        return self._per_profile("share", indices, ages)

    @cached_property
    def gain_limits(self) -> Floats:
        """(nodes,) gain(∞): infinite where a positive rate meets survival 1 or a diverging profile."""
        profiles, profile_of = self.profiles
        limits = np.array([profile.limit for profile in profiles])[profile_of]
        return frozen(self.rates * np.where(self.rates > 0, limits, 0.0))

    @cached_property
    def profiles(self) -> tuple[tuple[Decay, ...], Ints]:
        """The distinct decay profiles, and (nodes,) which one each node has."""
        seen: dict[Decay, int] = {}
        profile_of = np.array([seen.setdefault(decay, len(seen)) for decay in self.decays])
        return tuple(seen), frozen(profile_of)

    @cached_property
    def adversary_owns(self) -> Bools:
        """(nodes,) Whether the adversary picks the move there."""
        return frozen(np.isin(np.arange(self.graph.size), [self._index[node] for node in self.adversary]))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that expected rewards depend on. Stored files hold it, so it must not change."""
        digest = hashlib.sha256()
        for names in (self.nodes, (self.start,), self.adversary):
            digest.update(b"".join(name.encode("utf-8", "replace").hex().encode() + b"," for name in names))
            digest.update(b";")
        for numbers in (self.graph.first_edge, self.graph.target, self.graph.travel, self.rates):
            digest.update(numbers.astype("<f8").tobytes())
        for decay in self.decays:
            digest.update(decay.key.encode() + b";")
        return digest.hexdigest()

    def time_span(self, horizon: int | None) -> int:
        """The horizon, or FOREVER for the long run, after checking that the robot can move that long."""
        span = FOREVER if horizon is None else whole_number("horizon", horizon, 0, MAX_HORIZON)
        longest = self.graph.endurance[self.start_index]
        if longest < span:
            raise InputError(
                f"{self.name}: no cycle is reachable from the start {self.start!r}, so every walk ends "
                f"within {longest} steps; give a horizon of at most that, or another start"
            )
        return span

    def refuse_adversary(self, what: str) -> None:
        """Raise if the problem is a game, which `what` would get wrong."""
        if self.adversary:
            raise InputError(f"{self.name}: {what} is for one player, and this problem has an adversary")

    def _per_profile(self, method: str, indices: ArrayLike, ages: ArrayLike) -> Floats:
        profiles, profile_of = self.profiles
        places, steps = np.broadcast_arrays(np.asarray(indices), np.asarray(ages))
        if len(profiles) == 1:
            return self.rates[places] * getattr(profiles[0], method)(steps)
        kinds, flat_steps = profile_of[places].ravel(), steps.ravel()
        order = np.argsort(kinds, kind="stable")
        result = np.empty(len(kinds))
        for group in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(kinds) else []:
            result[group] = getattr(profiles[kinds[group[0]]], method)(flat_steps[group])
        return self.rates[places] * result.reshape(places.shape)

    def _identity(self) -> tuple[Any, ...]:
        places = None if self.coordinates is None else self.coordinates.tobytes()
        return self.fingerprint, self.arrivals, self.losses, places, self.geographic

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __setattr__(self, key: str, value: Any) -> None:
        raise AttributeError("a Problem cannot be changed; load or build another")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        return self

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.graph.size} nodes, {len(self.graph.target)} edges>"


def _build_graph(
    edges: Iterable[Sequence[Any]], directed: bool, order: Iterable[Hashable] | None
) -> tuple[dict[str, int], Graph]:
    index: dict[str, int] = {}
    for node in () if order is None else order:
        if str(node) in index:
            raise InputError(f"two nodes have the name {str(node)!r}")
        index[str(node)] = len(index)
    rows: list[tuple[int, int, int]] = []
    for number, edge in enumerate(edges, 1):
        try:
            if isinstance(edge, str) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
                raise InputError(f"expected [from, to] or [from, to, steps], not {edge!r}")
            ends = str(edge[0]), str(edge[1])
            for end in ends:
                if end not in index and order is not None:
                    raise unknown("node", end, index)
                index.setdefault(end, len(index))
            time = whole_number("travel time", edge[2], 1, MAX_TRAVEL_TIME) if len(edge) == 3 else 1
        except InputError as error:
            raise InputError(f"edge {number}: {error}") from None
        rows.append((index[ends[0]], index[ends[1]], time))
        if number > MAX_EDGES or len(index) > MAX_NODES:
            raise InputError(f"the limits are {MAX_NODES:,} nodes and {MAX_EDGES:,} edges")
    if not rows:
        raise InputError("the problem has no edges")
    table = np.array(rows)
    if not directed:
        table = np.concatenate([table, table[:, [1, 0, 2]]])
    return index, Graph.from_edges(len(index), *table.T)


def _settle_nodes(
    names: Sequence[str], shared: NodeSettings, overrides: Mapping[int, Mapping[str, Any]]
) -> list[NodeSettings]:
    settings = []
    for place, name in enumerate(names):
        try:
            settings.append((shared.updated(overrides[place]) if place in overrides else shared).completed())
        except InputError as error:
            raise InputError(f"node {name!r}: {error}") from None
    return settings


def _default_start(graph: Graph) -> int:
    """The first node of the largest strongly connected component, preferring one that holds a cycle."""
    sizes = np.bincount(graph.component)[graph.component]
    has_loop = np.isin(np.arange(graph.size), graph.source[graph.source == graph.target])
    return int(np.argmax(np.where(sizes > 1, sizes, has_loop)))
