"""The work that a study sends to its workers. A job and its answer carry all that they need."""

import tempfile
import traceback
import zlib
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple, Protocol

import cloudpickle

import exact
import rr_gym
from agents.studies.plan import Entrant, Task
from agents.studies.records import Bound, Check, Earnings, Itinerary, Result
from agents.training.progress import derived_seed
from agents.training.train import train, versions

_CHECK_EPISODES = 100
# The last digits of a closed bound depend on which method got there first, and so on the machine.
_ROUNDING_UP = Context(prec=9, rounding=ROUND_CEILING)
# Runs in one process would share torch's and numpy's global generators, and would not repeat.
_ONE_AT_A_TIME = Lock()


class Failure(NamedTuple):
    error: str
    traceback: str | None = None

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, rr_gym.InputError):
            return cls(str(error))
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class Finished:
    """A run's result, and the files of its folder if the worker could not write there."""

    result: Result
    files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SolveJob:
    task: Task
    seconds: float
    gap: float

    def __call__(self) -> Bound:
        problem, horizon = self.task.problem, self.task.horizon
        best = exact.solve(problem, horizon=horizon, gap=self.gap, time_limit=self.seconds, threads=1)
        return Bound(
            lower=best.lower,
            upper=float(_ROUNDING_UP.create_decimal(best.upper)),
            status=best.status,
            method=best.method,
            itinerary=Itinerary.of(best.route),
            time_limit=self.seconds,
            version=rr_gym.__version__,
        )


@dataclass(frozen=True, eq=False)
class RunJob:
    """Train if need be, evaluate and validate. `folder` is None where the study's disk is out of reach."""

    task: Task
    entrant: Entrant
    seed: int
    folder: Path | None
    tensorboard: bool

    def __call__(self) -> Finished:
        if self.folder is not None:
            return Finished(self._result(self.folder))
        with tempfile.TemporaryDirectory(prefix="rr-gym-") as scratch:
            result = self._result(Path(scratch))
            files = (path for path in Path(scratch).rglob("*") if path.is_file())
            return Finished(
                result, {path.relative_to(scratch).as_posix(): path.read_bytes() for path in files}
            )

    def _result(self, folder: Path) -> Result:
        entrant, problem, horizon = self.entrant, self.task.problem, self.task.horizon
        result = Result(agent=entrant.name, seed=self.seed, settings=entrant.settings, versions=versions())
        if entrant.kind is None:
            policy = entrant.ready
        elif entrant.limits is None:
            policy = entrant.kind(problem, horizon, **entrant.settings).policy()
        else:
            run = train(
                problem,
                entrant.kind,
                folder,
                horizon=horizon,
                seed=self.seed,
                steps=entrant.limits.steps,
                time_limit=entrant.limits.seconds,
                settings=entrant.settings,
                tensorboard=self.tensorboard,
            )
            policy = run.policy(problem)
            result = result.changed(
                steps=run.record.steps, seconds=run.record.seconds, curve=run.record.curve
            )
        return result.changed(earnings=self._earnings(policy))

    def _earnings(self, policy: Any) -> Earnings:
        problem, horizon = self.task.problem, self.task.horizon
        earned = exact.evaluate(problem, policy, horizon=horizon, seed=self.seed)
        # Each run has its own draws, so that one unlucky sample does not fail every agent's check.
        names = ascii((self.task.name, self.entrant.name)).encode()
        seed = derived_seed(self.seed, zlib.crc32(names))
        check = exact.validate(problem, policy, horizon=horizon, episodes=_CHECK_EPISODES, seed=seed)
        return Earnings(
            value=earned.value,
            interval=earned.interval,
            computed=earned.computed,
            itinerary=None if earned.route is None else Itinerary.of(earned.route),
            check=Check.model_validate(check, from_attributes=True),
        )


Job = SolveJob | RunJob
Answer = Bound | Finished | Failure


class Pool(Protocol):
    """Runs jobs elsewhere. Every job gets exactly one answer, a `Failure` if its worker is lost."""

    shares_disk: bool

    def submit(self, job: Job) -> None: ...

    def next_answer(self, seconds: float) -> tuple[Job, Answer] | None:
        """None if no job ends within that time."""

    def close(self) -> None:
        """Abandon whatever has not ended."""


def execute(packed_job: bytes) -> Answer:
    """Unpacking is part of the job, so that a missing module fails one run and not the worker."""
    try:
        with _ONE_AT_A_TIME:
            return cloudpickle.loads(packed_job)()
    except (Exception, SystemExit) as error:
        return Failure.of(error)
