"""Reading a column's cells as dates, times of day, or both.

What only the whole log can settle, the order of day and month and the time zone, is left open.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rr_gym.files.logs.cells import NO_VALUE, Cells, as_floats, distinct
from rr_gym.files.logs.days import DAY, HOUR, LAST_DAY
from rr_gym.files.logs.time_forms import MONTHS, WEEKDAYS, Form, usual_form
from rr_gym.files.logs.time_patterns import pattern_of
from rr_gym.files.logs.zones import zone_spelling
from rr_gym.files.units import seconds_in
from rr_gym.support.arrays import Bools, Floats, Ints

# `day` is the date if day comes before month, and `swapped` the date if after. `clock` is seconds since
# midnight and `offset` seconds ahead of UTC; each is NaN if the cell has none. `zone` is the index of a
# zone's name in `StampReader.zones`.
STAMP = np.dtype([("day", "i4"), ("swapped", "i4"), ("clock", "f8"), ("offset", "f4"), ("zone", "i4")])
Stamps = NDArray[Any]
NO_DATE = -(10**8)
IMPOSSIBLE = 10**8  # as a day: the cell is no date in this order
NUMBER = r"\d+([.,]\d+)?([eE]\+?\d+)?"
SINCE_1970 = 1e8  # seconds; a smaller count begins with the log or with the day
SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100

_SPREADSHEET_ZERO = -25_569  # 30 December 1899
_FIRST_DAY = -23_741  # 1 January 1905; anything earlier is a placeholder or a slip
_MOST_ZONES = 1000  # more than there are
# The days on which spreadsheets and libraries put a time that has no date.
_PLACEHOLDERS = np.array(["0001-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01"], "M8[D]")
_LARGEST_OFFSET = 14 * HOUR
_COMPACT = r"(19|20)\d{6}(\d{4}|\d{6}([.,]\d+)?)?"
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_FIRST_OF_MONTH = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)


class StampReader:
    """Reads cells into stamps, and keeps what it saw of the whole log. `year` is for dates with none."""

    def __init__(self, year: int | None) -> None:
        self._year = year
        self.zones = [""]
        self.used_year = False
        self.spreadsheet_days: set[int] = set()  # the first and last of each block
        self.short_dates: set[tuple[int, int, int]] = set()  # the three numbers of each with a 2-digit year
        self.short_date = ""  # one of those, as it is written
        self.short_dates_name_months = False

    def read(self, cells: Cells, pattern: str | None) -> Stamps:
        """`pattern` is one as for strptime, or the unit of plain numbers. A bad cell's stamp is blank."""
        stamps = blank_stamps(len(cells))
        unit = seconds_in(pattern or "")
        cells = _normalised(cells)
        for shape, rows in _by_shape(cells):
            if shape.lower() in NO_VALUE:
                continue
            own = cells.only(rows)
            if pattern is not None and unit is None:
                found = self._from_fields(own, shape, pattern)
            elif re.fullmatch(NUMBER, shape):
                found = self._from_numbers(own, shape, unit)
            else:
                found = self._from_fields(own, shape, None)
            if own is cells:
                return found
            stamps[rows] = found
        return stamps

    def zone_index(self, name: str) -> int:
        name = zone_spelling(name)
        if name not in self.zones and len(self.zones) > _MOST_ZONES:
            name = "..."
        if name not in self.zones:
            self.zones.append(name)
        return self.zones.index(name)

    def _from_numbers(self, cells: Cells, shape: str, unit: float | None) -> Stamps:
        numbers = as_floats(cells.text)
        seconds = np.full(len(cells), np.nan)
        stamps = blank_stamps(len(cells))
        compact = np.zeros(len(cells), bool)
        if unit is not None:
            seconds = numbers * unit
            stamps["offset"][seconds >= SINCE_1970] = 0
        else:
            for per_second in (1, 1e3, 1e6, 1e9):
                fits = (numbers >= SINCE_1970 * per_second) & (numbers < 1e10 * per_second)
                seconds[fits] = numbers[fits] / per_second
            stamps["offset"][~np.isnan(seconds)] = 0
            serial = (numbers >= SPREADSHEET_DAYS[0]) & (numbers < SPREADSHEET_DAYS[1])
            if serial.any():
                self.spreadsheet_days |= {int(numbers[serial].min()), int(numbers[serial].max())}
                # Saved with few decimals, a whole second may come back as a hair before it.
                seconds[serial] = np.round((numbers[serial] + _SPREADSHEET_ZERO) * DAY)
            stamps["clock"][numbers < 1] = np.round(numbers[numbers < 1] * DAY, 1)
            if re.fullmatch(_COMPACT, "20" + shape[2:]):
                compact = cells.matching(_COMPACT)
        dated = seconds < LAST_DAY * DAY
        days = np.floor(seconds[dated] / DAY)
        stamps["day"][dated] = stamps["swapped"][dated] = days
        stamps["clock"][dated] = seconds[dated] - days * DAY
        hint = "if it is a count, give its unit, as in --time-format seconds, and if not, its pattern"
        cells.reject(np.isnan(stamps["clock"]) & ~compact, f"cannot read {{cell}} as a time; {hint}")
        if compact.any():
            stamps[compact] = self._from_fields(cells.only(np.flatnonzero(compact)), shape, None)
        return stamps

    def _from_fields(self, cells: Cells, shape: str, pattern: str | None) -> Stamps:
        stamps = blank_stamps(len(cells))
        form = usual_form(shape) if pattern is None else pattern_of(pattern).form(shape)
        if cause := self._why_unreadable(form, pattern):
            cells.reject(np.ones(len(cells), bool), f"cannot read {{cell}} as a time; {cause}")
            return stamps
        assert form is not None
        fields = _values(cells, shape, form)
        wrong = np.zeros(len(cells), bool)
        for name, value in pattern_of(pattern).fixed.items() if pattern else ():
            wrong |= fields[name] != value
        if form.keys() & {"hour", "minute", "second"}:
            stamps["clock"] = _clock(fields, form)
            wrong |= np.isnan(stamps["clock"])
        if "sign" in form:
            minutes = fields.get("offset_minutes", 0)
            offset = fields["offset_hours"] * HOUR + minutes * 60 + fields.get("offset_seconds", 0)
            stamps["offset"] = -offset if form["sign"].text == "-" else offset
            may_be_an_end = form["sign"].text == "-"  # as in 08:00-08:20
            wrong |= (
                (offset > _LARGEST_OFFSET) | (minutes % (15 if may_be_an_end else 1) != 0) | (minutes > 59)
            )
        elif "zone" in form:
            stamps["zone"] = self.zone_index(form["zone"].text)
        if _has_date(form):
            if pattern is None and "year" in form and len(form["year"].text) == 2:
                self._keep_short_dates(cells, fields, form)
            self._fill_dates(stamps, cells, fields, form)
            wrong |= (stamps["day"] == IMPOSSIBLE) & (stamps["swapped"] == IMPOSSIBLE)
        reading = "" if pattern is None else f" in the format {pattern!r}"
        cells.reject(wrong, f"cannot read {{cell}} as a time{reading}; there is no such date or time of day")
        stamps[wrong] = blank_stamps(1)
        return stamps

    def _why_unreadable(self, form: Form | None, pattern: str | None) -> str:
        if form is None and pattern is not None:
            return f"it does not fit the format {pattern!r}"
        if form is None:
            return "if it is one, give its pattern with --time-format, as for strptime"
        if not _has_date(form):
            return "a weekday is no date" if "weekday" in form else ""
        return "it has no year, so give one with --year" if "year" not in form and self._year is None else ""

    def _fill_dates(self, stamps: Stamps, cells: Cells, fields: dict[str, Ints], form: Form) -> None:
        year = fields.get("year")
        if year is None:
            self.used_year = True
            year = np.full(len(cells), self._year)
        elif len(form["year"].text) == 2:
            year = year + np.where(year < 69, 2000, 1900)  # as strptime has it
        if "former" in form:
            readings = [
                day_numbers(year, fields["latter"], fields["former"]),
                day_numbers(year, fields["former"], fields["latter"]),
            ]
        else:
            readings = [_day_of(year, fields)] * 2
        if "weekday" in form:
            was_possible = np.minimum(*readings) != IMPOSSIBLE
            readings = [np.where(_weekday(days) == fields["weekday"], days, IMPOSSIBLE) for days in readings]
            cells.reject(was_possible & (np.minimum(*readings) == IMPOSSIBLE), "{cell} has the wrong weekday")
        for name, days in zip(("day", "swapped"), readings, strict=True):
            if (early := days < _FIRST_DAY).any():
                placeholder = np.isin(days, _PLACEHOLDERS.astype(int))
                days = np.where(placeholder, NO_DATE, np.where(early, IMPOSSIBLE, days))
            stamps[name] = days

    def _keep_short_dates(self, cells: Cells, fields: dict[str, Ints], form: Form) -> None:
        if "month" in form and form["month"].start < form["day"].start:  # as in Mar 5 24
            return
        self.short_dates_name_months |= "month" in form
        first = fields["former" if "former" in fields else "day"]
        middle = fields["latter" if "latter" in fields else "month"]
        codes, _ = distinct((first * 100 + middle) * 100 + fields["year"])
        self.short_dates |= {(code // 10_000, code // 100 % 100, code % 100) for code in codes}
        self.short_date = self.short_date or cells.text[0].as_py()


def blank_stamps(count: int) -> Stamps:
    blank = np.array([(NO_DATE, NO_DATE, np.nan, np.nan, 0)], STAMP)
    return np.tile(blank.view(np.uint8), count).view(STAMP)  # far quicker than filling field by field


def day_numbers(year: Ints, month: Ints, day: Ints) -> Ints:
    """Days since 1970, or IMPOSSIBLE."""
    months = year * 12 + np.clip(month, 1, 12) - 1
    days = _FIRST_OF_MONTH[months] + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < _FIRST_OF_MONTH[months + 1])
    return np.where(exists, days, IMPOSSIBLE)


def on_24_hours(clock: Floats, is_pm: Bools | bool) -> Floats:
    """A clock that is marked AM or PM. NaN for one such as 15:00 AM."""
    noon = 12 * HOUR
    turned = np.where(is_pm, np.where(clock < noon, clock + noon, clock), clock % noon)
    return np.where(is_pm | (clock < noon + HOUR), turned, np.nan)


def _has_date(form: Form) -> bool:
    return bool(form.keys() & {"day", "former", "day_of_year", "iso_week", "sunday_week", "monday_week"})


def _weekday(days: Ints) -> Ints:
    """0 for Monday."""
    return (days + 3) % 7


def _day_of(year: Ints, fields: dict[str, Ints]) -> Ints:
    if "day" in fields:
        return day_numbers(year, fields["month"], fields["day"])
    new_year = _FIRST_OF_MONTH[year * 12]
    if "day_of_year" in fields:
        days = new_year + fields["day_of_year"] - 1
        return np.where((days >= new_year) & (days < _FIRST_OF_MONTH[year * 12 + 12]), days, IMPOSSIBLE)
    weekday = fields["weekday"] if "weekday" in fields else (fields["iso_weekday"] - 1) % 7
    # Week 1 is the one that holds 4 January in ISO's count, and 7 January in the other two.
    name = next(name for name in ("iso_week", "monday_week", "sunday_week") if name in fields)
    held = new_year + (3 if name == "iso_week" else 6)
    shift = name == "sunday_week"
    days = held - (_weekday(held) + shift) % 7 + 7 * (fields[name] - 1) + (weekday + shift) % 7
    return np.where(fields[name] <= 53, days, IMPOSSIBLE)


def _clock(fields: dict[str, Ints], form: Form) -> Floats:
    """Seconds since midnight, or NaN. 24:00 is the end of the day."""
    hour, minute, second = (fields.get(name, 0) for name in ("hour", "minute", "second"))
    clock = np.asarray(hour * HOUR + minute * 60 + second, float)
    if "fraction" in form:
        clock += fields["fraction"] / 10 ** min(len(form["fraction"].text), 9)
    clock[(minute > 59) | (second > 60) | (clock > DAY)] = np.nan
    return on_24_hours(clock, form["am_pm"].text.lower() == "p") if "am_pm" in form else clock


def _normalised(cells: Cells) -> Cells:
    """With narrow spaces and the digits of other scripts made plain."""
    if bytes(_bytes(cells.text)[0]).isascii():
        return cells
    texts, which = distinct(cells.text)
    plain = [unicodedata.normalize("NFKC", text).replace("−", "-") for text in texts]
    plain = [re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), text) for text in plain]
    return Cells(pa.array(plain, pa.string()).take(which), cells.lines, cells.where, cells.bad)


def _bytes(text: pa.Array) -> tuple[NDArray[np.uint8], Ints]:
    """The cells' bytes from end to end, and where each cell begins."""
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data or b"", np.uint8)[starts[0] : starts[-1]], starts - starts[0]


def _by_shape(cells: Cells) -> Iterator[tuple[str, Ints]]:
    """Each shape, with the rows that have it."""
    data, starts = _bytes(cells.text)
    zeroed = data.tobytes().translate(_DIGITS_TO_ZERO)
    shapes, which = distinct(
        pa.StringArray.from_buffers(len(cells), pa.py_buffer(starts), pa.py_buffer(zeroed))
    )
    # In the narrowest type, numpy sorts by counting.
    rows = np.argsort(which.astype(np.min_scalar_type(len(shapes))), kind="stable")
    return zip(shapes, np.split(rows, np.bincount(which).cumsum()[:-1]), strict=False)


def _values(cells: Cells, shape: str, form: Form) -> dict[str, Ints]:
    """The number in each field, for cells that all have this shape."""
    letters = _bytes(cells.text)[0].reshape(len(cells), -1)
    values = {}
    for name, (start, text) in form.items():
        if text.isalpha() and name in ("month", "weekday"):
            names = [full[:3] for full in (MONTHS if name == "month" else WEEKDAYS)]
            values[name] = np.full(len(cells), names.index(text[:3].lower()) + (name == "month"))
        elif not text.strip("0"):
            first = len(shape[:start].encode())
            values[name] = np.zeros(len(cells), np.int32)
            for place in range(first, first + min(len(text), 9)):
                values[name] = values[name] * 10 + (letters[:, place] - ord("0"))
    return values
