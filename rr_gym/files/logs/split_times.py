"""Finding a date or a time of day that has a column for each of its parts."""

import re
from collections.abc import Collection, Mapping

from rr_gym.errors import some
from rr_gym.files.logs import headings
from rr_gym.files.logs.log_format import CLOCK_PARTS, DATE_PARTS
from rr_gym.files.logs.sample import Sample
from rr_gym.files.logs.time_forms import MONTH_NAME

NAME_THE_PARTS = "name the parts, as in --columns year=HEADING,month=HEADING,day=HEADING,hour=HEADING"
_NUMBER = re.compile(r"\d{1,4}(\.0)?")
_MONTH = re.compile(f"{_NUMBER.pattern}|{MONTH_NAME}", re.IGNORECASE)


def find_parts(
    sample: Sample, named: Mapping[str, int], settled: Collection[str], are_needed: bool
) -> tuple[dict[str, int], dict[str, int]]:
    """The columns of a split date, and those of a split clock. Each is empty unless it has enough parts.

    Args:
        sample: The log's first rows.
        named: The column of each role that the user named.
        settled: The roles that are not to be guessed.
        are_needed: Whether no other column has a time of day, so that a doubt must be refused.
    """
    by_subject: dict[frozenset[str], dict[str, int]] = {}
    for column, heading in enumerate(sample.header.cells):
        if column in named.values() or (found := headings.part_heading(heading)) is None:
            continue
        part, subject = found
        agrees = sample.mostly(column, (_MONTH if part == "month" else _NUMBER).fullmatch)
        if agrees and part not in settled and headings.is_of_the_event(subject):
            by_subject.setdefault(subject, {}).setdefault(part, column)
    fullest = [parts for parts in by_subject.values() if len(parts) == max(map(len, by_subject.values()))]
    given = {role: column for role, column in named.items() if role in DATE_PARTS + CLOCK_PARTS}
    if len(fullest) > 1 and are_needed and not given:
        names = some(sample.header.cell(column) for parts in fullest for column in parts.values())
        raise sample.refusal(f"{names} are parts of more than one time; {NAME_THE_PARTS}")

    parts = (fullest[0] if len(fullest) == 1 else {}) | given
    date = {role: parts[role] for role in DATE_PARTS if role in parts and parts.keys() >= {"month", "day"}}
    clock = {role: parts[role] for role in CLOCK_PARTS if role in parts and "hour" in parts}
    if unused := given.keys() - date.keys() - clock.keys():
        needs = "both a month and a day" if min(unused) in DATE_PARTS else "an hour"
        raise sample.refusal(f"--columns {min(unused)} is part of a time, which needs {needs}")
    return date, clock
