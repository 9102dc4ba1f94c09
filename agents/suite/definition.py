"""The suite's problems and agents, and what ships with them. `benchmarks/suite.py` makes both files."""

from functools import cache
from pathlib import Path

from pydantic import BaseModel

from agents.storage import Record
from agents.studies.config_schema import AgentEntry
from agents.studies.records import BoundRecord
from rr_gym.errors import unknown

TRACKS = {
    "one-robot": ("office-40", "town-64", "grid-100"),
    "teams": ("office-60-team", "town-144-team", "office-150-team"),
    "visible": ("star-13-visible", "town-25-visible", "office-40-visible"),
    "city": ("city-2025", "city-3600", "city-2500-team"),
}
INTERVALS, PUBLISHED = (Path(__file__).with_name(name) for name in ("intervals.json", "published.json"))

# An agent that learns nothing and draws nothing needs one seed.
_FIXED = ("greedy", "tour", "partition", "sebs", "nearest", "lookahead", "graph-ppo")
AGENTS = (
    *(AgentEntry(agent=name, seeds=[0]) for name in _FIXED),
    *(AgentEntry(agent=name) for name in ("ppo", "dqn")),
    AgentEntry(agent="optimal", seeds=[0]),
)


class Intervals(Record):
    """The best known interval of each problem, by its fingerprint."""

    bounds: dict[str, BoundRecord]


class Outcome(BaseModel):
    """One run's value. A trained run keeps its best checkpoint, and has its `last` policy's value too."""

    value: float
    computed: bool
    last: float | None = None
    settled: bool  # false for an estimate that is not known to stand for the long run
    last_settled: bool = True


class Published(Record):
    """A run for each seed, by agent and then by problem."""

    method: str
    outcomes: dict[str, dict[str, list[Outcome]]]


def problems_of(suite: str) -> tuple[str, ...]:
    """The problems of a track, or of "all"."""
    if suite not in (*TRACKS, "all"):
        raise unknown("suite", suite, (*TRACKS, "all"))
    return TRACKS.get(suite) or sum(TRACKS.values(), ())


@cache
def shipped_bounds() -> dict[str, BoundRecord]:
    return Intervals.read(INTERVALS).bounds


@cache
def published() -> Published:
    return Published.read(PUBLISHED)
