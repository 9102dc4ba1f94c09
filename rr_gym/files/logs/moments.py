"""Putting an event's start or end together from the columns that hold it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from rr_gym.errors import InputError, brief
from rr_gym.files.logs import headings
from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.files.logs.beside_times import half_of_day
from rr_gym.files.logs.blocks import Block, in_columns
from rr_gym.files.logs.days import DAY
from rr_gym.files.logs.log_format import CLOCK_PARTS, DATE_PARTS
from rr_gym.files.logs.plain_numbers import check_plain_numbers, clock_pattern
from rr_gym.files.logs.sample import Sample
from rr_gym.files.logs.time_patterns import pattern_of
from rr_gym.files.logs.timestamps import NO_DATE, SINCE_1970, StampReader, Stamps, on_24_hours
from rr_gym.files.units import seconds_in


class Source(NamedTuple):
    """Columns whose cells are joined with spaces, and read as one time."""

    columns: tuple[int, ...]
    pattern: str | None


class Moment:
    """Reads the start of each event or, with `is_end`, its end.

    Args:
        sample: The log's first rows.
        roles: The column of each role.
        named: The roles that the user named.
        time_format: The user's pattern or unit.
        is_end: Whether to read the roles `end`, `end_date` and so on.
    """

    def __init__(
        self, sample: Sample, roles: Mapping[str, int], named: set[str], time_format: str | None, is_end: bool
    ) -> None:
        time_role, date_role, prefix = ("end", "end_date", "end_") if is_end else ("time", "date", "")
        self._am_pm = roles.get(f"{prefix}am_pm")
        self._zone = roles.get(f"{prefix}zone", roles.get("zone"))
        self._clock_is_named = bool(named & ({time_role} if is_end else {time_role, "hour"}))
        self._date_is_named = bool(named & ({date_role} if is_end else {date_role, "day"}))
        self._start_has_a_date_column = bool(roles.keys() & {"date", "day"})
        self._date = None if is_end else _split(sample, roles, DATE_PARTS)
        self._clock = None if is_end else _split(sample, roles, CLOCK_PARTS)
        self._choose_sources(sample, roles.get(date_role), roles.get(time_role), time_format)
        columns = [column for source in self._sources for column in source.columns]
        self.where = in_columns(sample.header, *columns, *([] if self._zone is None else [self._zone]))
        self.clock_column = self._sources[-1].columns[0]
        zones = (headings.zone_in(sample.header.cell(column)) for column in reversed(columns))
        self.zone_of_heading = next(filter(None, zones), "")
        self.dropped_clocks = False  # whether the date column had times of day, which gave way
        self.dropped_zones = False  # whether only the date column had a zone

    @property
    def _sources(self) -> list[Source]:
        return [source for source in (self._date, self._clock) if source is not None]

    def read(self, block: Block, reader: StampReader, bad: BadRows) -> Stamps:
        parts = [self._read_source(source, block, reader, bad) for source in self._sources]
        stamps = parts[0] if len(parts) == 1 else self._joined(parts[0], parts[1], block, bad)
        if self._am_pm is not None:
            cells = block.cells(bad, self._am_pm)
            halves = cells.each(half_of_day, "?")
            has_clock = ~np.isnan(stamps["clock"])
            cells.reject(has_clock & (halves == "?"), "{cell} is neither AM nor PM")
            stamps["clock"] = on_24_hours(stamps["clock"], halves == "p")
            cells.reject(
                has_clock & np.isnan(stamps["clock"]), "the hour is after noon, but has {cell} beside it"
            )
        has_no_zone = np.isnan(stamps["offset"]) & (stamps["zone"] == 0)
        if self.zone_of_heading:
            stamps["zone"][has_no_zone] = reader.zone_index(self.zone_of_heading)
        elif self._zone is not None:
            stamps["zone"][has_no_zone] = block.cells(bad, self._zone).each(reader.zone_index, 0)[has_no_zone]
        return stamps

    def _choose_sources(self, sample: Sample, date: int | None, clock: int | None, given: str | None) -> None:
        """Give the user's format to the columns that it is for. The others are read in the usual forms."""
        pattern = None if given is None or seconds_in(given) else pattern_of(given)
        if pattern is not None and pattern.lacks_am_pm and self._am_pm is None:
            raise InputError(
                f"--time-format {brief(given)} has %I but no %p; %H is the hour of a 24-hour clock"
            )
        if pattern and pattern.has_date and pattern.has_clock and date is not None and clock is not None:
            self._clock = Source((date, clock), given)
            return
        is_only_for_dates = pattern is not None and not pattern.has_clock
        if date is not None:
            is_for_date = clock is None or is_only_for_dates
            self._date = Source((date,), given if is_for_date else None)
            if self._date.pattern is None:
                heading = headings.time_heading(sample.header.cell(date))
                check_plain_numbers(
                    sample, date, self._date_is_named or heading is None or not heading.says_time
                )
        if clock is not None:
            own = None if is_only_for_dates and self._date is not None else given
            heading = headings.time_heading(sample.header.cell(clock))
            is_date = heading is not None and heading.says_date
            beside_date = self._date is not None or self._start_has_a_date_column
            if own is None and not is_date and beside_date:
                own = clock_pattern(sample, clock)
            if own is None:
                check_plain_numbers(sample, clock, is_date, beside_date)
            self._clock = Source((clock,), own)

    def _read_source(self, source: Source, block: Block, reader: StampReader, bad: BadRows) -> Stamps:
        cells = block.cells(bad, *source.columns)
        if source.pattern is not None and re.fullmatch(r"(%\w ?)+", source.pattern):
            # pandas saves whole numbers as 7.0 if their column has a gap.
            cells = replace(cells, text=pc.replace_substring_regex(cells.text, r"\.0\b", ""))
        stamps = reader.read(cells, source.pattern)
        if self._start_has_a_date_column and source is self._clock and seconds_in(source.pattern or ""):
            # Beside a date, a count begins at midnight.
            counts = (stamps["day"] != NO_DATE) & (stamps["day"] < SINCE_1970 / DAY)
            stamps["clock"][counts] += stamps["day"][counts] * DAY
            stamps["day"][counts] = stamps["swapped"][counts] = NO_DATE
        return stamps

    def _joined(self, date: Stamps, time: Stamps, block: Block, bad: BadRows) -> Stamps:
        """The day from one column and the time of day from the other. Only a named column overrules."""
        has_date = date["day"] != NO_DATE
        own_clock = date["clock"] > 0
        clocks_differ = own_clock & (np.abs(date["clock"] - time["clock"]) >= 60)
        if self._clock_is_named:
            self.dropped_clocks |= bool(clocks_differ.any())
        else:
            bad.mark(
                block.lines[clocks_differ], "the date has a time of day of its own, which differs", self.where
            )
        if not self._date_is_named:
            days_differ = has_date & (time["day"] != NO_DATE) & (time["day"] != date["day"])
            days_differ &= time["day"] != date["swapped"]
            bad.mark(block.lines[days_differ], "the time has a date of its own, which differs", self.where)
        for name in ("day", "swapped"):
            time[name] = np.where(has_date, date[name], time[name])
        takes_clock = np.isnan(time["clock"]) & own_clock
        time["clock"][takes_clock] = date["clock"][takes_clock]
        # The zone of a date's midnight, as in 2024-03-05T00:00Z, may say nothing about the other column.
        lacks_zone = np.isnan(time["offset"]) & (time["zone"] == 0)
        takes_zone = lacks_zone & (takes_clock | np.isnan(date["clock"]))
        self.dropped_zones |= bool(
            (lacks_zone & ~takes_zone & ((date["zone"] > 0) | ~np.isnan(date["offset"]))).any()
        )
        for name in ("offset", "zone"):
            time[name][takes_zone] = date[name][takes_zone]
        return time


def _split(sample: Sample, roles: Mapping[str, int], parts: tuple[str, ...]) -> Source | None:
    """The source for a date or a clock that has a column for each part."""
    directives = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}
    if "year" in roles and sample.mostly(roles["year"], lambda cell: len(cell) == 2):
        directives["year"] = "%y"
    if "month" in roles and sample.mostly(roles["month"], str.isalpha):
        directives["month"] = "%B"
    if not (present := [part for part in parts if part in roles]):
        return None
    return Source(tuple(roles[part] for part in present), " ".join(directives[part] for part in present))
