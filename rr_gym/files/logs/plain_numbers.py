"""Times that are bare digits, such as `130` or `09.10`, which only the whole column can explain."""

import re
from datetime import datetime

import numpy as np

from rr_gym.errors import brief
from rr_gym.files.logs import headings
from rr_gym.files.logs.sample import Sample
from rr_gym.files.logs.split_times import NAME_THE_PARTS
from rr_gym.files.logs.timestamps import NUMBER, SINCE_1970, SPREADSHEET_DAYS
from rr_gym.files.text import warn

_HOUR = r"(?:[01]?\d|2[0-3])"
# Each pattern of a clock, what its cells look like, and what one of them must show to rule out a count.
_CLOCKS = {
    "%H%M": (rf"({_HOUR}?[0-5]\d|\d|2400)(\.0)?", r"\d{3,4}(\.0)?"),
    "%H%M%S": (r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d", r"\d+"),
    "%H.%M": (rf"{_HOUR}\.[0-5]\d", r"0\d\..*"),
    "%H.%M.%S": (rf"{_HOUR}\.[0-5]\d\.[0-5]\d", r".*"),
}
_AGREEING = 0.95  # the share of cells that must look so; of minutes since midnight, 60% look like %H%M
_MANY = 20  # distinct cells, which do not all look like a clock by chance
# Dates without separators that are as long as a count since 1970, by their width.
_RUN_TOGETHER = {
    10: ("%Y%m%d%H", "%y%m%d%H%M", "%d%m%y%H%M"),
    12: ("%y%m%d%H%M%S", "%d%m%Y%H%M", "%m%d%Y%H%M"),
}
_USUAL_COUNTS = range(1_100_000_000, 1_900_000_000)  # seconds since 1970, from 2004 to 2030
_DAYS_APART = 7  # the usual gap between a log's days is no more; that between its seconds seldom so little


def clock_pattern(sample: Sample, column: int) -> str | None:
    """The pattern of a column whose cells plainly are a clock without colons."""
    cells = sample.filled(column)
    if headings.unit_in(sample.header.cell(column)) not in ("", "hour", "hours", "hr", "hrs"):
        return None
    if _are_dotted_dates(cells):
        return None
    for pattern, (form, proof) in _CLOCKS.items():
        fitting = {cell for cell in cells if re.fullmatch(form, cell)}
        is_proven = any(re.fullmatch(proof, cell) for cell in fitting)
        is_proven |= "." in pattern and len(fitting) >= _MANY
        if is_proven and sum(cell in fitting for cell in cells) >= _AGREEING * len(cells):
            return pattern
    return None


def check_plain_numbers(sample: Sample, column: int, is_date: bool, beside_date: bool = False) -> None:
    """Refuse a column that is to be read in the usual forms, if its numbers may mean something else.

    Args:
        sample: The log's first rows.
        column: The column to check.
        is_date: Whether its heading, or the user, calls it a date.
        beside_date: Whether another column gives the day, whatever its heading.
    """
    heading = sample.header.cell(column)
    cells = sample.filled(column)
    if not is_date and (pattern := clock_pattern(sample, column)):
        raise sample.refusal(
            f"{brief(cells[0])} in the column {brief(heading)} may be a time of day, a date or a count; "
            f"for a time of day give --time-format {pattern}, for a date --columns date=HEADING, and for a "
            "count its unit, as in --time-format seconds"
        )
    if _are_ranges(cells):
        raise sample.refusal(
            f"{brief(cells[0])} in the column {brief(heading)} looks like a start and an end, and not like a "
            "time with its zone; put the two in columns of their own"
        )
    if not sample.mostly(column, re.compile(NUMBER).fullmatch):
        return
    numbers = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(NUMBER, cell)]
    if pattern := _run_together(cells):
        raise sample.refusal(
            f"{brief(cells[0])} in the column {brief(heading)} may be a date or a count since 1970; give "
            f"its pattern with --time-format, which may be {pattern}, or the count's unit"
        )
    unit = headings.unit_in(heading)
    counts = unit not in ("", "d", "day", "days")
    serial = [number for number in numbers if SPREADSHEET_DAYS[0] <= number < SPREADSHEET_DAYS[1]]
    may_be_seconds = not is_date and all(number.is_integer() for number in serial)
    beside_date |= any(headings.says_day(other) for other in sample.header.cells if other != heading)
    are_days = not may_be_seconds or (not beside_date and _follow_as_days(serial))
    explained = max(
        sum(number >= SINCE_1970 / 10 for number in numbers),  # a count since 1970, or 20240305
        0 if counts else sum(number < 1 for number in numbers),
        len(serial) if are_days and not counts else 0,
    )
    strays_allowed = max((1 - _AGREEING) * len(numbers), len(numbers) > 2)  # they become bad rows
    if len(numbers) - explained > strays_allowed:
        example = unit if counts else "seconds"
        as_dates = ". If they are a spreadsheet's dates, give --columns date=HEADING" * bool(serial)
        raise sample.refusal(
            f"the column {brief(heading)} holds plain numbers such as {brief(cells[0])}; if they count from "
            f"midnight or from the log's start, give their unit, as in --time-format {example}. If they are "
            f"digits of a date or a clock, give their pattern as for strptime, or {NAME_THE_PARTS}{as_dates}"
        )
    if serial and may_be_seconds and are_days:
        cause = f"the numbers in the column {brief(heading)} were read as a spreadsheet's dates"
        warn(sample.path, f"{cause}; if they are a count, give its unit, as in --time-format seconds")


def _follow_as_days(numbers: list[float]) -> bool:
    gaps = np.diff(np.unique(numbers))
    return not len(gaps) or bool(np.median(gaps) <= _DAYS_APART)


def _are_dotted_dates(cells: list[str]) -> bool:
    """Whether cells such as 14.03.24 are all dates, and keep to a year or two as no clock's seconds would."""
    if len(cells) < 2 or not all(re.fullmatch(r"\d\d?\.(0[1-9]|1[0-2])\.\d\d", cell) for cell in cells):
        return False
    years = [int(cell[-2:]) for cell in cells]
    return min(years) > 0 and max(years) - min(years) <= 1


def _are_ranges(cells: list[str]) -> bool:
    """Whether in cells such as 08:00-09:00 the second clock always follows the first, as no offset would."""
    found = [re.search(r"(?<![\d:])(\d\d?:\d\d)(:\d\d)?-(\d\d?:\d\d)(?(2):\d\d)$", cell) for cell in cells]
    pairs = [(match[1].zfill(5), match[3].zfill(5)) for match in found if match]
    return len(pairs) == len(cells) and len({end for _, end in pairs}) > 1 and all(a <= b for a, b in pairs)


def _run_together(cells: list[str]) -> str | None:
    """A pattern that all the cells fit, if as counts since 1970 they would be in unlikely years."""
    if len(cells[0]) == 10 and cells[0].isdecimal() and int(cells[0]) in _USUAL_COUNTS:
        return None
    if len(cells[0]) == 12 and re.match(r"(19|20)\d\d[01]", cells[0]):  # read as 202403051030
        return None
    for pattern in _RUN_TOGETHER.get(len(cells[0]), ()):
        if all(_fits(cell, pattern) for cell in cells):
            return pattern
    return None


def _fits(cell: str, pattern: str) -> bool:
    try:
        moment = datetime.strptime(cell, pattern)
    except ValueError:
        return False
    return moment.strftime(pattern) == cell and 1969 <= moment.year < 2069
