"""What a study folder keeps: its index, each problem's bound, and each run's result."""

from typing import Any

from pydantic import BaseModel, Field

from agents.storage import Record
from agents.training.run import CurvePoint
from rr_gym import Route, Walk

INDEX, BOUND = "study.json", "bound.json"


class Itinerary(BaseModel):
    """A route, or with no cycle, a walk."""

    nodes: tuple[str, ...]
    cycle: tuple[str, ...] = ()

    @classmethod
    def of(cls, route: Route | Walk) -> "Itinerary":
        return (
            cls(nodes=route.prefix, cycle=route.cycle) if isinstance(route, Route) else cls(nodes=route.nodes)
        )

    @property
    def route(self) -> Route | Walk:
        return Route(self.nodes, self.cycle) if self.cycle else Walk(self.nodes)


class Bound(Record):
    """The solver's answer, and what it was allowed."""

    lower: float
    upper: float
    status: str
    method: str
    itinerary: Itinerary
    time_limit: float
    version: str


class Check(BaseModel):
    """The figures of `exact.validate`."""

    expected: float
    mean: float
    interval: tuple[float, float]
    agrees: bool
    confidence: float
    episodes: int
    steps: int


class Earnings(BaseModel):
    """The figures of `exact.evaluate`, and their Monte Carlo check."""

    value: float
    interval: tuple[float, float]
    computed: bool
    itinerary: Itinerary | None
    check: Check


class Result(Record):
    """One run of one agent. It has `earnings` or an `error`; `steps` is None if it was not trained."""

    agent: str
    seed: int
    settings: dict[str, Any] = Field(default_factory=dict)
    earnings: Earnings | None = None
    error: str | None = None
    traceback: str | None = None
    steps: int | None = None
    seconds: float | None = None
    curve: tuple[CurvePoint, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)


class Shelf(BaseModel):
    """Where a problem is kept, and within that, each agent's latest settings."""

    horizon: int | None
    folder: str
    agents: dict[str, str] = Field(default_factory=dict)


class Index(Record):
    problems: dict[str, Shelf] = Field(default_factory=dict)
