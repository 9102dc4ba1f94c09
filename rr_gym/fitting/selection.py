"""The events of a log that count: those in the selected time, and near enough to a node."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from rr_gym.errors import InputError, brief
from rr_gym.files.logs.log_format import ROLES, LogFormat
from rr_gym.files.table_choices import split_for_log
from rr_gym.fitting.first_events import note_first_events
from rr_gym.fitting.nearest_node import nearest_nodes, with_checked_places
from rr_gym.fitting.period import Period, day_given, hours_given, select_period
from rr_gym.problem import Problem
from rr_gym.support.arrays import Bools, Floats, Ints
from rr_gym.support.checks import whole_number

WITHIN = 100.0  # metres


@dataclass(frozen=True)
class Selection(LogFormat):
    """The keywords that `fit` and `replay` share, and whether the log's end times count."""

    since: date | str | None = None
    until: date | str | None = None
    hours: str | tuple[float, float] | None = None
    within: float = WITHIN
    use_ends: bool = True  # not a keyword: a survival or a decay that is given takes their place

    def __post_init__(self) -> None:
        """Fail now, and not after a long log has been read."""
        given = {"--from": self.since, "--until": self.until}
        days = [day_given(option, day) for option, day in given.items() if day is not None]
        if days != sorted(days):
            raise InputError(f"--from {self.since} is after --until {self.until}")
        if self.hours is not None:
            hours_given(self.hours)
        if not (isinstance(self.within, int | float) and self.within >= 0):
            raise InputError(f"--within must be a distance of 0 or more, not {brief(self.within)}")
        if self.year is not None:
            whole_number("--year", self.year, 1905, 9999)

    @classmethod
    def taken_from(cls, keys: Mapping[str, Any], log: Any) -> tuple["Selection", dict[str, Any]]:
        """The selection among these keywords, and those left for `load`. One that is None is not given."""
        given = {key: value for key, value in keys.items() if value is not None}
        choice, for_map = split_for_log(
            given.pop("columns", None), given.pop("sheet", None), _path(log), ROLES
        )
        own = {field.name for field in fields(cls)} - {"use_ends"}
        selection = cls(
            **{key: given.pop(key) for key in own & given.keys()},
            columns=choice.columns,
            sheet=choice.sheet,
            use_ends=not given.keys() & {"survival", "decay"},
        )
        return selection, given | for_map


@dataclass(frozen=True)
class Tally:
    """What became of a log's rows."""

    events: int
    used: int
    outside_period: int
    too_far: int
    bad_rows: int
    within: float

    def __str__(self) -> str:
        causes = {
            "outside the dates or hours": self.outside_period,
            f"over {self.within:g} m from every node": self.too_far,
            "bad rows besides": self.bad_rows,
        }
        left_out = "".join(f"; {count:,} {cause}" for cause, count in causes.items() if count)
        return f"{self.used:,} used of {self.events:,}{left_out}"


@dataclass(frozen=True)
class Events:
    """The events that count. Each array has an entry for each."""

    times: Floats  # as in EventLog
    nodes: Ints
    amounts: Floats
    lifetimes: Ints | None  # the steps at which it can be collected, its own included; None with no ends
    censored: Bools  # it lasted at least its lifetime
    clocked: bool
    period: Period
    tally: Tally
    unread: list[str]  # as in EventLog


def step_seconds_of(problem: Problem) -> float:
    if problem.step_seconds is None:
        raise InputError(
            f"{problem.name}: a log's times are set against steps, so say how long a step lasts, "
            "as in --step-seconds 20"
        )
    return problem.step_seconds


def select_events(problem: Problem, path: str | os.PathLike[str], selection: Selection) -> Events:
    from rr_gym.files.logs.reader import read_log  # which loads pyarrow

    step = step_seconds_of(problem)
    try:
        log = read_log(_path(path), problem, selection, selection.use_ends)
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    if log.places is not None:
        log = with_checked_places(problem, log, selection.within)
    note_first_events(problem, log)
    hours = None if selection.hours is None else hours_given(selection.hours)
    period = select_period(log, selection.since, selection.until, hours)
    rows = np.flatnonzero(period.holds(log.times))
    in_period = len(rows)
    if not in_period:
        raise InputError(f"{path}: none of its {len(log.times):,} events is in the time selected: {period}")
    if log.nodes is not None:
        nodes: Ints = log.nodes[rows].astype(np.int64)
    else:
        assert log.places is not None
        nodes, distances = nearest_nodes(problem, log.places[rows])
        near = distances <= selection.within
        if not near.any():
            raise InputError(
                f"{path}: no event is within {selection.within:g} m of a node of {problem.name}, and the "
                f"nearest is {distances.min():,.0f} m away; check the map and the coordinates' order, or "
                "raise --within"
            )
        rows = rows[near]
        nodes = nodes[near]
    count = len(log.times)
    tally = Tally(count, len(rows), count - in_period, in_period - len(rows), log.bad_rows, selection.within)
    lifetimes = None
    if log.waits is not None:  # rounded first, so that 0.3 / 0.1 is 3 steps
        lifetimes = np.clip(np.ceil((log.waits[rows] / step).round(6)), 1, 2**53).astype(np.int64)
    return Events(
        times=log.times[rows],
        nodes=nodes,
        amounts=log.amounts[rows],
        lifetimes=lifetimes,
        censored=log.censored[rows],
        clocked=log.clocked,
        period=period,
        tally=tally,
        unread=log.unread,
    )


def _path(log: Any) -> Path:
    if not isinstance(log, str | os.PathLike):
        raise InputError(f"expected the path of a log, not {brief(log)}")
    return Path(log).expanduser()
