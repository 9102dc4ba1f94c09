"""From a log's stamps to one clock: the order of day and month, zones and end times."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from rr_gym.errors import InputError, brief
from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.files.logs.days import DAY, HOUR, LAST_DAY, as_date
from rr_gym.files.logs.log_format import LogFormat
from rr_gym.files.logs.timestamps import IMPOSSIBLE, NO_DATE, StampReader, Stamps, blank_stamps, day_numbers
from rr_gym.files.logs.zones import local_zone, offsets_at_instants, offsets_on_clock, own_names, zone_named
from rr_gym.files.text import at_line, note, warn
from rr_gym.support.arrays import Bools, Floats, Ints

_MOST_SPREADSHEET_DAYS = 7300  # twenty years
_HALF_A_YEAR = 183  # days
_NEVER = LAST_DAY - 1  # databases write 31 December 9999 for no date, and a zone may shift it
_DAYS_BETWEEN_CHANGES = 120  # at least, of a zone's summer time
_NIGHT_ENDS = 4 * HOUR  # clocks are changed before this


class Stamped(NamedTuple):
    stamps: Stamps
    where: str  # names their columns, for a message
    zone_of_heading: str


class Timeline(NamedTuple):
    times: Floats  # (rows,) seconds on the local clock since 1970 or, with no dates, since midnight
    waits: Floats | None  # (rows,) seconds to the end time; NaN where that is empty
    dated: bool
    clocked: bool  # whether any row has a time of day


class Settler:
    """Settles what no single cell can. `reader` has read the stamps of the rows on these `lines`."""

    def __init__(self, lines: Ints, reader: StampReader, form: LogFormat, bad: BadRows) -> None:
        self._lines = lines
        self._reader = reader
        self._day_first = form.day_first
        self._local = local_zone(form.timezone)
        self._bad = bad
        self._path = bad.path

    def timeline(self, start: Stamped, end: Stamped | None, needs_clock: bool) -> Timeline:
        """`needs_clock` says that the time of day has a column of its own, which should not be empty."""
        self._refuse_doubtful_years(start)
        self._choose_order([start] if end is None else [start, end])
        has_date = start.stamps["day"] != NO_DATE
        has_clock = ~np.isnan(start.stamps["clock"])
        self._reject(~has_date & ~has_clock, "the time is empty", start)
        dated = bool(2 * has_date.sum() >= (has_date | has_clock).sum())
        self._reject(
            has_date != dated, f"the time has {'no' if dated else 'a'} date, unlike the other rows'", start
        )
        if needs_clock and 2 * has_clock.sum() > len(has_clock):
            self._reject(~has_clock, "the time of day is empty", start)
        clocked = bool((start.stamps["clock"] > 0).any())
        self._reject(start.stamps["day"] >= _NEVER, "the date is a placeholder for none", start)
        times = _seconds(start.stamps)
        self._drop_unknown_local_zone(start, end, times)
        offsets = self._offsets(start, times)
        waits = None if end is None else self._waits(times, offsets, end, dated, bool(has_clock.any()))
        good = self._bad.good(self._lines)
        if good.any():
            if self._reader.used_year:
                self._refuse_new_year(times[good], start)
            zoned = good & ~np.isnan(offsets[0])
            times[zoned] = self._on_local_clock(times[zoned], offsets[0][zoned], zoned[good].all(), dated)
        return Timeline(times if dated else times % DAY, waits, dated, clocked)

    def _reject(self, wrong: Bools, cause: str, column: Stamped) -> None:
        self._bad.mark(self._lines[wrong], cause, column.where)

    def _refuse_doubtful_years(self, start: Stamped) -> None:
        """Refuse a reading that spreads the log over many years, where another would not."""
        reader = self._reader
        if reader.spreadsheet_days and np.ptp(list(reader.spreadsheet_days)) > _MOST_SPREADSHEET_DAYS:
            raise InputError(
                f"{self._path}: as a spreadsheet's dates the times {start.where} would span over 20 years; "
                "if they are a count, give its unit, as in --time-format seconds"
            )
        if not reader.short_dates or self._day_first is not None:
            return
        first, middle, last = np.array(list(reader.short_dates)).T
        # One day's log of 05-Mar-24 shows nothing either way, and a year is seldom put before a month's name.
        is_tighter = np.ptp(first) + reader.short_dates_name_months <= np.ptp(last)
        if is_tighter and IMPOSSIBLE not in day_numbers(2000 + first, middle, last):
            raise InputError(
                f"{self._path}: a date such as {brief(reader.short_date)} {start.where} may begin with its "
                "day, month or year; give --day-first, --month-first or, if the year is first, a "
                "--time-format that begins with %y"
            )

    def _refuse_new_year(self, times: Floats, start: Stamped) -> None:
        """Refuse dates that leave out half a year, or that are in order but for one leap across the year."""
        days = times // DAY
        steps = np.diff(days)
        against = min(steps[steps < 0], steps[steps > 0], key=len)
        leaps = len(against) == 1 and abs(against[0]) > _HALF_A_YEAR
        if leaps or np.diff(np.unique(days)).max(initial=0) > _HALF_A_YEAR:
            raise InputError(
                f"{self._path}: the dates {start.where} have no year, and seem to run over New Year, so one "
                "--year cannot serve them all; add the year to each date"
            )

    def _choose_order(self, columns: Sequence[Stamped]) -> None:
        """Leave the right reading of each date in `day`."""
        day_only = self._first([column.stamps["swapped"] == IMPOSSIBLE for column in columns], columns)
        month_only = self._first([column.stamps["day"] == IMPOSSIBLE for column in columns], columns)
        day_first = self._day_first
        if day_first is None:
            if day_only and month_only:
                cause = (
                    f"the date {month_only[1].where} has its month first, but that on line "
                    f"{self._lines[day_only[0]]} has its day first; mend the rows, or choose with "
                    "--day-first or --month-first"
                )
                raise at_line(self._path, self._lines[month_only[0]], cause)
            differing = [column.stamps["day"] != column.stamps["swapped"] for column in columns]
            if not day_only and not month_only and (doubtful := self._first(differing, columns)):
                row, (stamps, where, _) = doubtful
                cause = (
                    f"the date {where} may be {as_date(stamps['day'][row]):%d %B %Y} or "
                    f"{as_date(stamps['swapped'][row]):%d %B %Y}, and no other row settles it; "
                    "give --day-first or --month-first"
                )
                raise at_line(self._path, self._lines[row], cause)
            day_first = not month_only
        for column in columns:
            if not day_first:
                column.stamps["day"] = column.stamps["swapped"]
            wrong = column.stamps["day"] == IMPOSSIBLE
            self._reject(
                wrong, f"there is no such date with the {'day' if day_first else 'month'} first", column
            )
            column.stamps["day"][wrong] = NO_DATE

    @staticmethod
    def _first(flags: Sequence[Bools], columns: Sequence[Stamped]) -> tuple[int, Stamped] | None:
        """The first row that is flagged in any column, and that column."""
        found = [(int(own.argmax()), column) for own, column in zip(flags, columns, strict=True) if own.any()]
        return min(found, key=lambda pair: pair[0], default=None)

    def _drop_unknown_local_zone(self, start: Stamped, end: Stamped | None, times: Floats) -> None:
        """Read times as written if their zone is unknown but is one, with perhaps another name in summer."""
        names = self._reader.zones[1:]
        if self._local is not None or len(names) > 2 or all(zone_named(name) is not None for name in names):
            return
        zones = start.stamps["zone"]
        has_offsets = not np.isnan(start.stamps["offset"]).all()
        if has_offsets or (len(names) == 2 and not _are_seasons(zones[zones > 0], times[zones > 0])):
            return
        if end is not None:
            changes = (zones > 0) & (end.stamps["zone"] > 0) & (end.stamps["zone"] != zones)
            self._reject(
                changes, "the end's zone is not the start's, and one is unknown; give --timezone", end
            )
            end.stamps["zone"] = 0
        start.stamps["zone"] = 0
        zone = " or ".join(map(brief, names))
        note(self._path, f"the zone {zone} {start.where} is the only one, so it was taken as local")

    def _offsets(self, column: Stamped, times: Floats) -> Floats:
        """(2, rows) As `offsets_on_clock`, in each row's own zone. NaN for no zone, or no time of day."""
        stamps = column.stamps
        has_clock = ~np.isnan(stamps["clock"])
        offsets = np.tile(np.where(has_clock, stamps["offset"], np.nan), (2, 1))
        for index, name in enumerate(self._reader.zones):
            if not index or not (rows := has_clock & (stamps["zone"] == index)).any():
                continue
            year = as_date(min(times[rows.argmax()] // DAY, LAST_DAY)).year
            if (zone := zone_named(name, self._local, year)) is not None:
                offsets[:, rows] = offsets_on_clock(zone, times[rows])
                if name == column.zone_of_heading and name != "GMT" and name in own_names(self._local, year):
                    offsets[:, rows] = self._all_year(column, offsets[:, rows], times[rows])
            else:
                cure = "write it as an offset such as +05:30, or give a --timezone that goes by that name"
                self._reject(
                    rows, f"the zone {brief(name)} is unknown, or has several meanings; {cure}", column
                )
        return offsets

    def _all_year(self, column: Stamped, offsets: Floats, times: Floats) -> Floats:
        """The local zone's offsets in place of these, as a heading says `EST` in summer too."""
        assert self._local is not None
        local = offsets_on_clock(self._local, times)
        if (local != offsets).any():
            warn(
                self._path,
                f"the heading's {column.zone_of_heading} {column.where} was taken to follow summer time as "
                "--timezone does; if it does not, head the column with an offset such as UTC-05:00",
            )
        return local

    def _waits(self, times: Floats, offsets: Floats, end: Stamped, dated: bool, clocked: bool) -> Floats:
        end.stamps[end.stamps["day"] >= _NEVER] = blank_stamps(1)
        has_date = end.stamps["day"] != NO_DATE
        clock_only = ~has_date & ~np.isnan(end.stamps["clock"])
        if not dated:
            self._reject(has_date, "the end has a date, but the start has none", end)
        elif has_date.sum() > clock_only.sum():
            self._reject(clock_only, "the end has no date, unlike the other rows'", end)
        if not clocked:
            self._reject(clock_only, "the end has only a time of day, and the start has none", end)
        ends = _seconds(end.stamps)
        if clock_only.any():  # an earlier time is on the next day
            ends[clock_only] += times[clock_only] // DAY * DAY
            shift = np.nan_to_num(self._offsets(end, ends)[0] - offsets[0])
            ends[clock_only] += DAY * (ends - shift < times)[clock_only]
        ended = has_date | clock_only
        end_offsets = self._offsets(end, ends)
        end_offsets = np.where(clock_only & np.isnan(end_offsets), offsets, end_offsets)
        if self._local is not None and dated:
            one_zone = ended & (np.isnan(offsets[0]) != np.isnan(end_offsets[0]))
            is_foreign = self._is_foreign(offsets, times, one_zone) | self._is_foreign(
                end_offsets, ends, one_zone
            )
            self._reject(
                is_foreign, "only one of the start and the end has a zone, and it is not the local one", end
            )
            offsets = _or_in_zone(offsets, self._local, times)
            end_offsets = _or_in_zone(end_offsets, self._local, ends)
        waits = ends - times - np.nan_to_num(end_offsets[0] - offsets[0])
        waits[~ended] = np.nan
        skipped = (offsets[0] < offsets[1]) | (end_offsets[0] < end_offsets[1])
        self._reject(ended & skipped, "the start or the end is in the hour that summer time leaves out", end)
        twice = ended & ((offsets[0] > offsets[1]) | (end_offsets[0] > end_offsets[1]))
        if twice.any():
            shifts = np.nan_to_num(end_offsets[:, None, twice] - offsets[None, :, twice]).reshape(4, -1)
            readings = (ends - times)[twice] - shifts
            shortest = np.where(readings >= 0, readings, np.inf).min(axis=0)
            waits[twice] = np.where(np.isinf(shortest), -1, shortest)
            cause = f"{twice.sum():,} events begin or end in the hour that comes twice as summer time ends"
            note(self._path, f"{cause}; each was given the shortest wait that fits")
        self._reject(waits < 0, "the end is before the start", end)
        return waits

    def _is_foreign(self, offsets: Floats, times: Floats, among: Bools) -> Bools:
        """Which of the rows `among` have an offset that is not the local zone's."""
        assert self._local is not None
        foreign = among & ~np.isnan(offsets[0])
        own = offsets[0][foreign]
        foreign[foreign] = offsets_at_instants(self._local, times[foreign] - own) != own
        return foreign

    def _on_local_clock(self, times: Floats, offsets: Floats, all_rows: bool, dated: bool) -> Floats:
        """Times with a zone: as written, unless one is asked for or they differ by more than summer time."""
        if not len(times):
            return times
        instants = times - offsets
        if self._local is not None:
            if not dated:
                raise InputError(
                    f"{self._path}: the times have a zone but no date, so --timezone cannot turn them"
                )
            return instants + offsets_at_instants(self._local, instants)
        if np.ptp(offsets) > 0:
            changes = int(np.count_nonzero(np.diff(offsets[np.argsort(instants)])))
            if np.ptp(offsets) > HOUR or not _are_seldom(changes, instants):
                if not all_rows:
                    raise InputError(
                        f"{self._path}: the times are in several zones, or in none; give --timezone"
                    )
                note(
                    self._path,
                    "the times are in several zones, and were read in UTC; --timezone gives another",
                )
                return instants
        if not all_rows:
            note(
                self._path,
                "only some times have a zone; all were read as written, unless --timezone is given",
            )
        elif not offsets.any():
            note(self._path, "the times are in UTC, and were read so; --timezone gives local hours")
        return times


def _seconds(stamps: Stamps) -> Floats:
    return np.where(stamps["day"] == NO_DATE, 0.0, stamps["day"]) * DAY + np.nan_to_num(stamps["clock"])


def _are_seasons(zones: Ints, times: Floats) -> bool:
    """Whether these rows' zones take turns as winter and summer time do: seldom, and overnight."""
    by_day = np.flatnonzero(times % DAY >= _NIGHT_ENDS)
    order = by_day[np.argsort(times[by_day])]
    changes = np.diff(zones[order]) != 0
    overnight = np.diff(times[order] // DAY) > 0
    return bool(len(order) and overnight[changes].all() and _are_seldom(changes.sum(), times))


def _are_seldom(changes: int, times: Floats) -> bool:
    """Whether summer time could begin or end so often between the first and the last of these times."""
    return bool(changes <= 1 + np.ptp(times) // (_DAYS_BETWEEN_CHANGES * DAY))


def _or_in_zone(offsets: Floats, zone: tzinfo, times: Floats) -> Floats:
    """The offsets, with the zone's own for each time that has none."""
    filled = offsets.copy()
    missing = np.isnan(offsets[0])
    filled[:, missing] = offsets_on_clock(zone, times[missing])
    return filled
