"""Choosing the columns that hold an event's start and its end, by their headings and their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rr_gym.errors import InputError, brief, some
from rr_gym.files.logs import headings
from rr_gym.files.logs.days import DAY, HOUR
from rr_gym.files.logs.headings import TimeHeading
from rr_gym.files.logs.log_format import LogFormat
from rr_gym.files.logs.plain_numbers import clock_pattern
from rr_gym.files.logs.sample import Sample, has_digit
from rr_gym.files.logs.split_times import find_parts
from rr_gym.files.logs.timestamps import IMPOSSIBLE, NO_DATE, Stamps
from rr_gym.files.table import column_key
from rr_gym.files.text import warn
from rr_gym.files.units import seconds_in

_DAWN = 6 * HOUR  # most times of day are later, and most durations shorter
_MIDNIGHTS = 3  # fewer may be chance
_NO_HEADING = TimeHeading(is_end=False, rank=0, says_date=False, says_time=False, subject=frozenset())


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """A column that may hold a date, a time of day, or both."""

    column: int
    heading: TimeHeading
    stamps: Stamps  # of the sample
    has_date: bool
    has_clock: bool
    readable: bool  # if not, the heading has said what it holds


class TimeChooser:
    """Gives out the roles of times. `named` has the columns that the user named, and `dropped` the roles."""

    def __init__(self, sample: Sample, form: LogFormat, named: Mapping[str, int], dropped: set[str]) -> None:
        self._sample = sample
        self._form = form
        self._named = named
        self._settled = named.keys() | dropped
        timed = [column for column, name in enumerate(sample.header.cells) if headings.time_heading(name)]
        self._candidates = [self._study(column) for column in timed if column not in named.values()]
        self._subject: frozenset[str] = frozenset()  # of the start

    def start(self) -> dict[str, int]:
        """The column of `time`, of `date` and of each part of a split date, for those that have one."""
        candidates = [found for found in self._candidates if not found.heading.is_end]
        has_clock = any(found.has_clock and found.readable for found in candidates)
        split_date, split_clock = find_parts(self._sample, self._named, self._settled, not has_clock)
        date_is_named = bool(self._named.keys() & split_date.keys())
        clock_is_named = bool(self._named.keys() & split_clock.keys())
        parts = (split_date | split_clock).values()
        usable = [found for found in candidates if found.column not in parts and self._may_be_a_start(found)]
        if not usable and not parts and not self._named.keys() & {"time", "date"}:
            usable = candidates  # whose cells get their own error
        if date_is_named:
            usable = [found for found in usable if found.has_clock]
        elif split_date:
            usable = [
                found for found in usable if found.heading.rank < headings.UNCLEAR or not found.has_date
            ]
        if clock_is_named:
            usable = [replace(found, has_clock=False) for found in usable if found.has_date]

        date, clock = self._pair(usable, "time", "date")
        chosen = [found for found in (date, clock) if found is not None]
        self._subject = frozenset().union(*(found.heading.subject for found in chosen))
        roles = _as_roles(date, clock, "time", "date")
        if date_is_named or not any(found.has_date for found in chosen):
            roles = split_date | {
                role: column for role, column in roles.items() if role != "date" or not split_date
            }
        if clock_is_named or not any(found.has_clock for found in chosen):
            roles |= split_clock
        return roles

    def has_an_end(self) -> bool:
        """Whether some column is headed as the event's end. `start` must have been called."""
        return any(found.heading.is_end_of(self._subject) for found in self._candidates)

    def end(self, start_has_clock: bool) -> dict[str, int]:
        """The column of `end` and of `end_date`, for those that have one. `start` must have been called."""
        ends = [found for found in self._candidates if found.heading.is_end]
        # `closed` may hold yes or no, and `stop` a node. A format may fit only two columns together.
        may_fit = "%" in (self._form.time_format or "")
        usable = [
            found
            for found in ends
            if found.heading.is_end_of(self._subject)
            and (found.readable or (may_fit and self._sample.mostly(found.column, has_digit)))
        ]
        date, clock = self._pair(usable, "end", "end_date")
        if clock is None and date is not None and start_has_clock and _is_only_dates(date):
            if date.column in self._named.values():
                cause = (
                    f"{self._name(date)} has no times of day, so each end is the midnight that begins its day"
                )
                warn(self._sample.path, cause)
            else:
                date = None
        roles = _as_roles(date, clock, "end", "end_date")
        unread = [found for found in ends if any(map(has_digit, self._sample.filled(found.column)))]
        if not roles and unread:
            cause = (
                f"{some(map(self._heading, unread))} does not plainly hold the time at which each event ended"
            )
            warn(self._sample.path, f"{cause}, so it was not read; if it does, give --columns end=HEADING")
        return roles

    def _study(self, column: int) -> TimeColumn:
        """What the column's cells hold: by `--time-format` if they fit it, and otherwise as usual."""
        sample = self._sample
        heading = headings.time_heading(sample.header.cell(column)) or _NO_HEADING
        patterns: list[str | None] = [self._form.time_format] if self._form.time_format else []
        patterns += [None if heading.says_date else clock_pattern(sample, column)]
        for pattern in patterns:
            stamps = sample.stamps(column, pattern, self._form.year)
            dated = stamps["day"] != NO_DATE
            read = dated | ~np.isnan(stamps["clock"])
            if 2 * read.sum() > len(sample.filled(column)):
                if seconds_in(pattern or "") and not stamps["day"][dated].any():  # a count within one day
                    dated[:] = False
                has_date = bool(2 * dated.sum() >= read.sum())
                has_clock = not has_date or bool((stamps["clock"] > 0).any())
                return TimeColumn(column, heading, stamps, has_date, has_clock, readable=True)
        return TimeColumn(column, heading, stamps, heading.says_date, not heading.says_date, readable=False)

    def _may_be_a_start(self, found: TimeColumn) -> bool:
        """`when` may hold words, and `day` a count. Other cells that cannot be read get their own error."""
        is_count = found.heading.rank == headings.SHORT and found.heading.says_date
        if is_count and not found.readable and "%" not in (self._form.time_format or ""):
            return False
        return self._sample.mostly(found.column, has_digit)

    def _pair(
        self, candidates: Sequence[TimeColumn], time_role: str, date_role: str
    ) -> tuple[TimeColumn | None, TimeColumn | None]:
        """The column that gives the day, and the one that gives the time of day. They may be the same."""
        date, clock = (
            self._study(self._named[role]) if role in self._named else None for role in (date_role, time_role)
        )
        if clock is not None and (date is not None or clock.has_date):
            return (date, clock) if date is not None else (clock, clock if clock.has_clock else None)
        if date is None:
            dated = [found for found in candidates if found.has_date]
            if date_role in self._settled:
                dated = [found for found in dated if not found.heading.says_date]
            if time_role in self._settled:
                dated = [found for found in dated if found.heading.says_date or clock is not None]
            date = self._best(
                dated, clock, time_role if any(found.has_clock for found in dated) else date_role
            )
        if clock is not None or time_role in self._settled:
            return date, clock
        others = [found for found in candidates if date is None or found.column != date.column]
        if date is not None and date.has_clock:
            if date_role not in self._named:
                if pair := self._plainer_pair(date, others, time_role):
                    return pair
                self._check_rivals(date, others, time_role, date_role)
            return date, date
        return self._with_clock(date, others, time_role, date_role)

    def _with_clock(
        self, date: TimeColumn | None, others: Sequence[TimeColumn], time_role: str, date_role: str
    ) -> tuple[TimeColumn | None, TimeColumn | None]:
        """A date that has no time of day, with the column that plainly gives one."""
        clocks = [found for found in others if found.has_clock]
        clock = self._best(clocks, date, time_role)
        if clock is None:
            return date, None
        if not clock.has_date and not _belong(date, clock) and not _is_time_of_day(clock):
            cause = f"{self._name(clock)} may be a time of day or a length of time"
            cure = f"if it is when each event began, give --columns {time_role}=HEADING"
            if date is None:
                raise self._sample.refusal(f"{cause}; {cure}")
            warn(self._sample.path, f"{cause}, so it was not read; {cure}")
            return date, None
        if date is not None and clock.has_date and date_role not in self._named:
            if date.readable and not _same_days(date, clock):
                raise self._two_readings(date, clock, "dates", time_role, date_role)
            return clock, clock
        return date, clock

    def _plainer_pair(
        self, whole: TimeColumn, others: Sequence[TimeColumn], time_role: str
    ) -> tuple[TimeColumn, TimeColumn] | None:
        """A `Date` and a `Time` that differ from a less plainly headed column, such as `Created At`."""
        dates = [found for found in others if found.readable and not found.has_clock]
        clocks = [found for found in others if not found.has_date and _is_mostly_by_day(found)]
        for date, clock in product(dates, clocks):
            is_plainer = _belong(date, clock) and clock.heading.rank < whole.heading.rank
            if is_plainer and not (_same_days(whole, date) and _same_clocks(whole, clock)):
                cause = f"{self._name(whole)} differs from {self._name(date)} and {self._name(clock)}"
                option = brief(f"{time_role}={self._heading(whole)}")
                warn(
                    self._sample.path,
                    f"{cause}, which were read; to read it instead, give --columns {option}",
                )
                return date, clock
        return None

    def _check_rivals(
        self, chosen: TimeColumn, others: Sequence[TimeColumn], time_role: str, date_role: str
    ) -> None:
        """Refuse if another column, which is as plainly about the same moment, says otherwise."""
        own = chosen.heading
        takes_any_subject = not own.subject and not own.says_time  # a bare `Date`
        for other in others:
            is_same_moment = takes_any_subject or other.heading.subject in (own.subject, frozenset())
            if not other.readable or other.heading.rank == headings.SHORT or not is_same_moment:
                continue
            is_date = other.has_date and not other.has_clock and other.heading.subject <= own.subject
            if is_date and not _same_days(chosen, other):
                raise self._two_readings(other, chosen, "dates", time_role, date_role)
            is_plainer = own.says_date or other.heading.rank < own.rank
            is_clock = not other.has_date and other.heading.rank < headings.UNCLEAR
            if is_clock and is_plainer and not _same_clocks(chosen, other):
                raise self._two_readings(chosen, other, "times of day", time_role, date_role)

    def _two_readings(
        self, date: TimeColumn, clock: TimeColumn, what: str, time_role: str, date_role: str
    ) -> InputError:
        alone = f"{time_role}={self._heading(date if date.has_clock else clock)}"
        both = f"{date_role}={self._heading(date)},{time_role}={self._heading(clock)}"
        return self._sample.refusal(
            f"{self._name(date)} and {self._name(clock)} both have {what}, and they differ; give "
            f"--columns {brief(alone)} to read that column alone, or --columns {brief(both)} to take the "
            "day from the first and the time of day from the second"
        )

    def _best(self, found: Sequence[TimeColumn], partner: TimeColumn | None, role: str) -> TimeColumn | None:
        """The column with the surest heading, and first of all one that goes with `partner`."""

        def order(own: TimeColumn) -> tuple[int, ...]:
            is_bare = not own.heading.subject and (not own.has_clock or not own.has_date)
            is_short = own.heading.rank == headings.SHORT and not own.readable
            return is_short, not _belong(partner, own), own.heading.rank, not own.has_clock, not is_bare

        best = [own for own in found if order(own) == min(map(order, found))]
        names = list(map(self._heading, best))
        differ = len({tuple(self._sample.filled(own.column)) for own in best}) > 1 or not self._sample.is_all
        if differ and len(set(map(column_key, names))) > 1:
            cause = f"any of {some(names)} could be the {role}; choose with --columns {role}=HEADING"
            raise self._sample.refusal(cause)
        return best[0] if best else None

    def _heading(self, found: TimeColumn) -> str:
        return self._sample.header.cell(found.column)

    def _name(self, found: TimeColumn) -> str:
        return brief(self._heading(found))


def _as_roles(
    date: TimeColumn | None, clock: TimeColumn | None, time_role: str, date_role: str
) -> dict[str, int]:
    roles = {} if clock is None else {time_role: clock.column}
    return roles if date is None or date is clock else roles | {date_role: date.column}


def _is_time_of_day(found: TimeColumn) -> bool:
    """Whether a column of clocks is plainly not one of durations, by its heading or else by its cells."""
    if found.heading.rank != headings.UNCLEAR:
        return True
    return not found.heading.says_length and _is_mostly_by_day(found)


def _is_mostly_by_day(found: TimeColumn) -> bool:
    clocks = found.stamps["clock"]
    return bool(np.sum(clocks >= _DAWN) > np.sum(clocks < _DAWN))


def _is_only_dates(found: TimeColumn) -> bool:
    """Whether the cells have no time of day. A spreadsheet gives its dates a midnight, which is none."""
    return found.readable and not 0 < np.sum(found.stamps["clock"] == 0) < _MIDNIGHTS


def _belong(one: TimeColumn | None, other: TimeColumn) -> bool:
    """Whether both are headed with the same subject, as `Call Date` and `Call Time` are."""
    return one is not None and one.heading.subject == other.heading.subject


def _same_days(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether most rows agree, in some order of day and month, give or take a zone or a night shift."""
    ours, theirs = (np.stack([found.stamps["day"], found.stamps["swapped"]]) for found in (one, other))
    agree = ((abs(ours[:, None] - theirs) <= 1) & (theirs != IMPOSSIBLE)).any(axis=(0, 1))
    both = (one.stamps["day"] != NO_DATE) & (other.stamps["day"] != NO_DATE)
    return bool(2 * agree[both].sum() >= both.sum())


def _same_clocks(one: TimeColumn, other: TimeColumn) -> bool:
    gaps = np.abs(one.stamps["clock"] - other.stamps["clock"]) % (DAY / 2)  # one may lack its PM
    return bool(np.sum(gaps < 60) >= np.sum(gaps >= 60))
