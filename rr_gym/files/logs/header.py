"""Finding a log's header, and the delimiter between its cells."""

from collections.abc import Mapping
from typing import NamedTuple

from rr_gym.errors import InputError, some, unknown
from rr_gym.files.logs import headings
from rr_gym.files.logs.log_format import START_ROLES
from rr_gym.files.table import SPACES, TITLE_ROWS, Row, Table, find_named, missing_heading
from rr_gym.files.text import at_line


class Header(NamedTuple):
    delimiter: str
    row: Row
    time_column: int  # the one whose heading most surely names a time


def find_header(table: Table, named: Mapping[str, str]) -> Header:
    """The row with most of a log's headings. `named` gives the headings of some roles."""
    found = []
    for delimiter in table.delimiters:
        rows = table.sample(delimiter)
        for row in rows[:TITLE_ROWS]:
            if len(row.cells) > 1 and (time_column := _time_column(row, named)) is not None:
                is_full = len(row.cells) >= len(rows[-1].cells)
                merit = (delimiter != SPACES, len(_roles(row, named)), is_full, -row.line)
                found.append((merit, Header(delimiter, row, time_column)))
    if not found:
        raise missing_heading(table, named) or InputError(
            f"{table.path}: found no header with a time column; the first row has "
            f"{some(table.first_cells())}. Add a header, or use --columns time=HEADING"
        )
    _, header = max(found, key=lambda candidate: candidate[0])
    columns = find_named(header.row, named)
    for role, heading in named.items():
        if heading and role not in columns:
            raise at_line(table.path, header.row.line, unknown("column", heading, header.row.cells))
    return header


def is_header(row: Row, named: Mapping[str, str]) -> bool:
    """Whether the row has a time and one more of a log's headings."""
    return _time_column(row, named) is not None and len(_roles(row, named)) > 1


def _time_column(row: Row, named: Mapping[str, str]) -> int | None:
    ranks = {}
    for column, cell in enumerate(row.cells):
        if (heading := headings.time_heading(cell)) is not None and not heading.is_end:
            ranks[column] = heading.rank
        elif (part := headings.part_heading(cell)) and part[0] == "day" and headings.is_of_the_event(part[1]):
            ranks[column] = headings.SHORT
    columns = find_named(row, named)
    chosen = [columns[role] for role in START_ROLES if role in columns and role not in ("am_pm", "zone")]
    return chosen[0] if chosen else min(ranks, key=ranks.__getitem__, default=None)


def _roles(row: Row, named: Mapping[str, str]) -> set[str]:
    """The roles that the row's cells would have as headings."""
    roles = set(find_named(row, named))
    for cell in row.cells:
        if (heading := headings.time_heading(cell)) is not None:
            roles.add("end" if heading.is_end else "date" if heading.says_date else "time")
        elif (role := headings.plain_role(cell)[0]) is not None:
            roles.add(role)
        elif (part := headings.part_heading(cell)) is not None and not part[1]:
            roles.add(part[0])
    return roles
