"""The keys of a study's config file. `compare` takes the same entries from Python."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from agents.storage import readable_format
from agents.training.train import MOST_SEED
from rr_gym.support.limits import MAX_HORIZON

_MOST_SEEDS = 10_000


def _listed(seeds: Any) -> Any:
    """A count N stands for the seeds 0 to N - 1."""
    if isinstance(seeds, list | tuple | range):
        return list(seeds)
    if not str(seeds).isdecimal() or not 1 <= int(seeds) <= _MOST_SEEDS:
        raise ValueError(f"give a count from 1 to {_MOST_SEEDS:,} or a list of seeds, not {seeds!r}")
    return list(range(int(seeds)))


def _entry(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: given if isinstance(given, dict | BaseModel) else {key: given})


def _whole(text: Any) -> Any:
    """Lets 1e6 be a number of steps."""
    return float(text) if isinstance(text, str) and "e" in text.lower() and text[0].isdigit() else text


Seeds = Annotated[
    list[Annotated[int, Field(ge=0, le=MOST_SEED)]],
    BeforeValidator(_listed),
    Field(min_length=1),
    AfterValidator(lambda seeds: list(dict.fromkeys(seeds))),
]
Steps = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=10**15)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Horizon = Annotated[int, Field(ge=0, le=MAX_HORIZON)]
Name = Annotated[str, Field(min_length=1)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class RunOptions(_Keys):
    """What can be set for the whole study or for one agent."""

    seeds: Seeds | None = None
    steps: Steps | None = None
    time_limit: Seconds | None = None


class ProblemEntry(_Keys):
    problem: Any
    name: Name | None = None
    horizon: Horizon | None = None
    survival: float | None = None
    rate: float | None = None
    nodes: str | None = None
    columns: str | dict[str, str] | None = None
    sheet: str | dict[str, str] | None = None
    start: str | None = None
    step_length: float | None = None
    step_seconds: float | None = None
    clearance: float | None = None
    floor_plan: str | None = None
    directed: bool | None = None
    visible: bool | None = None
    robots: Any = None  # `rr_gym.load` checks it


class AgentEntry(RunOptions):
    agent: Any
    name: Name | None = None
    settings: dict[str, Any] = {}
    train: bool | None = None


class StudyConfig(RunOptions):
    format: Annotated[int, AfterValidator(lambda version: readable_format(version))] = 1
    suite: str | None = None
    problems: Annotated[list[Annotated[ProblemEntry, _entry("problem")]], Field(min_length=1)] | None = None
    agents: Annotated[list[Annotated[AgentEntry, _entry("agent")]], Field(min_length=1)] | None = None
    horizon: Horizon | None = None
    solve_time_limit: Seconds | None = None
    play_limit: Seconds | None = None
    gap: Annotated[float, Field(ge=0, le=1)] | None = None
