"""Choosing the columns that hold an event's start and its end, by their headings and their cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rr_gym.errors import brief, some
from rr_gym.files.logs import headings
from rr_gym.files.logs.days import DAY
from rr_gym.files.logs.headings import TimeHeading
from rr_gym.files.logs.log_format import CLOCK_PARTS, DATE_PARTS, LogFormat
from rr_gym.files.logs.plain_numbers import clock_pattern
from rr_gym.files.logs.sample import Sample, has_digit
from rr_gym.files.logs.time_forms import MONTH_NAME
from rr_gym.files.logs.timestamps import NO_DATE, Stamps
from rr_gym.files.table import column_key
from rr_gym.files.text import warn
from rr_gym.files.units import seconds_in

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
        free = {
            column: name for column, name in enumerate(sample.header.cells) if column not in named.values()
        }
        self._free = free
        timed = [column for column, heading in free.items() if headings.time_heading(heading)]
        self._candidates = [self.study(column) for column in timed]
        self._subject: frozenset[str] = frozenset()  # of the start

    def start(self) -> dict[str, int]:
        """The column of `time`, of `date` and of each part of a split date, for those that have one."""
        candidates = [found for found in self._candidates if not found.heading.is_end]
        # Words under `day` or `when` are no time. If there is nothing else, they get their own error.
        with_digits = [found for found in candidates if self._sample.mostly(found.column, has_digit)]
        roles = {role: self._named[role] for role in (*DATE_PARTS, *CLOCK_PARTS) if role in self._named}
        parts = self._parts() | roles
        split_date = {role: parts[role] for role in DATE_PARTS if role in parts}
        split_clock = {role: parts[role] for role in CLOCK_PARTS if role in parts}
        split_date = split_date if split_date.keys() >= {"month", "day"} else {}
        split_clock = split_clock if "hour" in split_clock else {}
        if unused := roles.keys() - split_date.keys() - split_clock.keys():
            raise self._sample.refusal(
                f"--columns {min(unused)} needs a month and a day, or an hour, with it"
            )
        taken = (split_date | split_clock).values()
        usable = [found for found in with_digits or candidates * (not taken) if found.column not in taken]
        if roles.keys() & split_date.keys():
            usable = [found for found in usable if found.has_clock]
        elif split_date:
            usable = [found for found in usable if found.heading.rank < headings.UNCLEAR]
        if roles.keys() & split_clock.keys():
            usable = [replace(found, has_clock=False) for found in usable if found.has_date]
        date, clock = self._pair(usable, "time", "date")
        chosen = [found for found in (date, clock) if found is not None]
        self._subject = frozenset().union(*(found.heading.subject for found in chosen))
        if roles.keys() & split_date.keys() or not any(found.has_date for found in chosen):
            roles |= split_date
        if roles.keys() & split_clock.keys() or not any(found.has_clock for found in chosen):
            roles |= split_clock
        return roles | _as_roles(date, clock, "time", "date")

    def end(self, start_has_clock: bool) -> dict[str, int]:
        """The column of `end` and of `end_date`, for those that have one."""
        candidates = [
            found
            for found in self._candidates
            if found.heading.is_end_of(self._subject) and self._may_be_an_end(found)
        ]
        date, clock = self._pair(candidates, "end", "end_date")
        if clock is None and date is not None and date.readable and start_has_clock:
            cause = f"{self._name(date)} has no times of day, unlike the starts"
            if date.column not in self._named.values():
                warn(
                    self._sample.path,
                    f"{cause}, so it was not read as the end; --columns end=HEADING reads it",
                )
                return {}
            warn(self._sample.path, f"{cause}, so each end was read as the midnight that begins its day")
        return _as_roles(date, clock, "end", "end_date")

    def study(self, column: int) -> TimeColumn:
        """What the column's cells hold: by `--time-format` if they fit it, and otherwise as usual."""
        sample = self._sample
        heading = headings.time_heading(sample.header.cell(column)) or _NO_HEADING
        patterns = [self._form.time_format] if self._form.time_format else []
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

    def _may_be_an_end(self, found: TimeColumn) -> bool:
        """`closed` may hold yes or no, and `stop` a node."""
        says_when = found.heading.says_time or found.heading.says_date
        return (
            found.readable or says_when or self._sample.mostly(found.column, re.compile(r"\d[:/-]\d").search)
        )

    def _pair(
        self, candidates: Sequence[TimeColumn], time_role: str, date_role: str
    ) -> tuple[TimeColumn | None, TimeColumn | None]:
        """The column that gives the day, and the one that gives the time of day. They may be the same."""
        date, clock = (
            self.study(self._named[role]) if role in self._named else None for role in (date_role, time_role)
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
        if clock.heading.rank == headings.UNCLEAR and not clock.has_date and not _belong(date, clock):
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

    def _check_rivals(
        self, chosen: TimeColumn, others: Sequence[TimeColumn], time_role: str, date_role: str
    ) -> None:
        """Refuse if another column, which is as plainly about the same moment, says otherwise."""
        for other in others:
            own = chosen.heading
            if not other.readable or other.heading.rank == headings.SHORT:
                continue
            if (
                other.heading.subject
                and other.heading.subject != own.subject
                and (own.subject or own.says_time)
            ):
                continue
            if other.has_date and not other.has_clock and not _same_days(chosen, other):
                raise self._two_readings(other, chosen, "dates", time_role, date_role)
            is_plainer = own.says_date or other.heading.rank < own.rank
            is_clock = not other.has_date and other.heading.rank < headings.UNCLEAR
            if is_clock and is_plainer and not _same_clocks(chosen, other):
                raise self._two_readings(chosen, other, "times of day", time_role, date_role)

    def _two_readings(
        self, date: TimeColumn, clock: TimeColumn, what: str, time_role: str, date_role: str
    ) -> Exception:
        whole = date if date.has_clock else clock
        date_name, clock_name, whole_name = (
            self._sample.header.cell(found.column) for found in (date, clock, whole)
        )
        return self._sample.refusal(
            f"{self._name(date)} and {self._name(clock)} both have {what}, and they differ; give "
            f"--columns {brief(f'{time_role}={whole_name}')} to read that column alone, or "
            f"--columns {brief(f'{date_role}={date_name},{time_role}={clock_name}')} to take the day from "
            "the first and the time of day from the second"
        )

    def _best(self, found: Sequence[TimeColumn], partner: TimeColumn | None, role: str) -> TimeColumn | None:
        """The column with the surest heading, and first of all one that goes with `partner`."""

        def order(own: TimeColumn) -> tuple[bool, ...] | tuple[bool, bool, int, bool, bool]:
            is_bare = not own.heading.subject and (not own.has_clock or not own.has_date)
            is_short = own.heading.rank == headings.SHORT and not own.readable
            return is_short, not _belong(partner, own), own.heading.rank, not own.has_clock, not is_bare

        best = [own for own in found if order(own) == min(map(order, found))]
        names = [self._sample.header.cell(own.column) for own in best]
        differ = len({tuple(self._sample.filled(own.column)) for own in best}) > 1 or not self._sample.is_all
        if differ and len(set(map(column_key, names))) > 1:
            cause = f"any of {some(names)} could be the {role}; choose with --columns {role}=HEADING"
            raise self._sample.refusal(cause)
        return best[0] if best else None

    def _parts(self) -> dict[str, int]:
        """The columns such as `YEAR` and `OCC_HOUR` that hold what their headings say."""
        by_subject: dict[frozenset[str], dict[str, int]] = {}
        for column, heading in self._free.items():
            if (found := headings.part_heading(heading)) is not None and found[0] not in self._settled:
                part, subject = found
                form = re.compile(r"\d{1,4}(\.0)?" + f"|{MONTH_NAME}" * (part == "month"), re.IGNORECASE)
                if headings.is_of_the_event(subject) and self._sample.mostly(column, form.fullmatch):
                    by_subject.setdefault(subject, {}).setdefault(part, column)
        groups = [parts for parts in by_subject.values() if len(parts) == max(map(len, by_subject.values()))]
        if len(groups) > 1 and not any(found.has_clock for found in self._candidates):
            names = [self._sample.header.cell(column) for parts in groups for column in parts.values()]
            cure = "name them, as in --columns year=HEADING,month=HEADING,day=HEADING,hour=HEADING"
            raise self._sample.refusal(f"{some(names)} are parts of more than one time; {cure}")
        return groups[0] if len(groups) == 1 else {}

    def _name(self, found: TimeColumn) -> str:
        return brief(self._sample.header.cell(found.column))


def _as_roles(
    date: TimeColumn | None, clock: TimeColumn | None, time_role: str, date_role: str
) -> dict[str, int]:
    roles = {} if clock is None else {time_role: clock.column}
    return roles if date is None or date is clock else roles | {date_role: date.column}


def _belong(one: TimeColumn | None, other: TimeColumn) -> bool:
    """Whether both are headed with the same subject, as `Call Date` and `Call Time` are."""
    return one is not None and one.heading.subject == other.heading.subject


def _same_days(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether most rows agree, in some order of day and month, give or take a zone or a night shift."""
    gaps = [abs(one.stamps[a] - other.stamps[b]) for a in ("day", "swapped") for b in ("day", "swapped")]
    both = (one.stamps["day"] != NO_DATE) & (other.stamps["day"] != NO_DATE)
    return bool(2 * np.sum(np.min(gaps, axis=0)[both] <= 1) >= both.sum())


def _same_clocks(one: TimeColumn, other: TimeColumn) -> bool:
    gaps = np.abs(one.stamps["clock"] - other.stamps["clock"]) % (DAY / 2)  # one may lack its PM
    return bool(np.sum(gaps < 60) >= np.sum(gaps >= 60))
