"""Times that are bare digits, such as `130` or `09.10`, which only the whole column can explain."""

import re
from datetime import datetime

from rr_gym.errors import brief
from rr_gym.files.logs import headings
from rr_gym.files.logs.sample import Sample
from rr_gym.files.logs.timestamps import NUMBER, SINCE_1970, SPREADSHEET_DAYS

_HOUR = r"(?:[01]?\d|2[0-3])"
# Each pattern of a clock, what its cells look like, and what one of them must show to rule out a count.
_CLOCKS = {
    "%H%M": (rf"{_HOUR}?[0-5]\d|\d|2400", r"\d{3,4}"),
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


def clock_pattern(sample: Sample, column: int) -> str | None:
    """The pattern of a column whose cells plainly are a clock without colons."""
    cells = sample.filled(column)
    if headings.unit_in(sample.header.cell(column)) not in ("", "hour", "hours", "hr", "hrs"):
        return None
    for pattern, (form, proof) in _CLOCKS.items():
        fitting = {cell for cell in cells if re.fullmatch(form, cell)}
        is_proven = any(re.fullmatch(proof, cell) for cell in fitting) or (
            "." in pattern and len(fitting) >= _MANY
        )
        if is_proven and sum(cell in fitting for cell in cells) >= _AGREEING * len(cells):
            return pattern
    return None


def check_plain_numbers(sample: Sample, column: int, is_date: bool, beside_a_date: bool) -> None:
    """Refuse a column that is to be read in the usual forms, if its numbers may mean something else.

    Args:
        sample: The log's first rows.
        column: The column to check.
        is_date: Whether its heading, or the user, calls it a date.
        beside_a_date: Whether it is to give the time of day for a date in another column.
    """
    heading = sample.header.cell(column)
    cells = sample.filled(column)
    if not is_date and (pattern := clock_pattern(sample, column)):
        raise sample.refusal(
            f"{brief(cells[0])} in the column {brief(heading)} may be a time of day, a date or a count; "
            f"if it is a time of day, give --time-format {pattern}"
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
    whole_days = all(number.is_integer() for number in serial)
    explained = max(
        sum(number >= SINCE_1970 / 10 for number in numbers),  # a count since 1970, or 20240305
        0 if counts else sum(number < 1 for number in numbers),
        0 if counts or (whole_days and not is_date) else len(serial),
    )
    if explained < _AGREEING * len(numbers) and len(numbers) - explained > (len(numbers) > 2):
        origin = "midnight" if beside_a_date else "the log's start"
        raise sample.refusal(
            f"the column {brief(heading)} holds plain numbers such as {brief(cells[0])}; if they are counted "
            f"from {origin}, give their unit, as in --time-format {unit if counts else 'seconds'}, and "
            "otherwise their pattern as for strptime. If they are only part of a time, name the parts, as "
            "in --columns year=HEADING,month=HEADING,day=HEADING,hour=HEADING"
        )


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
