"""What `--columns` and `--sheet` say, and which table each part of them is for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rr_gym.errors import InputError, brief, unknown
from rr_gym.files.workbook import is_workbook

NODE_ROLES = ("node", "rate", "survival", "x", "y", "longitude", "latitude")
EDGE_ROLES = ("from", "to", "length", "time", "oneway")
_ROLES = {"nodes": NODE_ROLES, "edges": EDGE_ROLES}
_TABLES = {"nodes": "a node table", "edges": "an edge list"}
_NEXT_PAIR = re.compile(r",(?=\s*[\w.]+\s*=)")  # any other comma is part of a heading
_SHEET_OF_TABLE = re.compile(r"\s*(log|nodes|edges)\s*=")
ANY_TABLE = ""  # the key of a sheet that was named without its table


@dataclass(frozen=True)
class TableChoice:
    """What the user said about one table."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role: heading, or "" for no such column
    sheet: str | None = None


NO_CHOICE = TableChoice()


def named_columns(given: Any) -> dict[str, str]:
    """The heading of each role, from a mapping or from text such as `time=Opened,node=Room`."""
    return _pairs(given, "--columns takes role=heading, as in time=Opened,node=Room")


def named_sheets(given: Any) -> dict[str, str]:
    """The sheet of each table, from a mapping, from `nodes=Demand,edges=Paths`, or from a bare name."""
    if isinstance(given, str | int) and not _SHEET_OF_TABLE.match(str(given)):
        return {ANY_TABLE: str(given)}
    return _pairs(given, "--sheet takes a name, or table=name as in nodes=Demand,edges=Paths")


def choices_for_map(columns: Any, sheet: Any, paths: Mapping[str, Path]) -> dict[str, TableChoice]:
    """Share out the named columns and sheets between a problem's tables.

    Args:
        columns: As for `named_columns`. A role may begin with its table, as `nodes.x` does.
        sheet: As for `named_sheets`. A bare name is for the node table if that is a workbook.
        paths: The file of `edges` and of `nodes`, for each that the problem has.

    Returns:
        A choice for `edges` and one for `nodes`.

    Raises:
        InputError: If a role is unknown, or a column or a sheet is for a table that is not there.
    """
    headings: dict[str, dict[str, str]] = {table: {} for table in _ROLES}
    for key, heading in named_columns(columns).items():
        table, role = _table_of(key)
        if table not in paths:
            raise InputError(f"--columns {key} is for {_TABLES[table]}, and none is read here")
        headings[table][role] = heading

    sheets = named_sheets(sheet)
    if ANY_TABLE in sheets:
        workbooks = [table for table in _ROLES if table in paths and is_workbook(paths[table])]
        if not workbooks:
            raise InputError("--sheet chooses a sheet of an .xlsx workbook, and none is read here")
        sheets.setdefault(workbooks[0], sheets.pop(ANY_TABLE))
    for table in sheets:
        if table not in paths:
            raise InputError(f"--sheet names a sheet for {brief(table)}, and no such table is read here")
    return {table: TableChoice(headings[table], sheets.get(table)) for table in _ROLES}


def split_for_log(
    columns: Any, sheet: Any, log: Path, roles: Sequence[str]
) -> tuple[TableChoice, dict[str, dict[str, str]]]:
    """Share out the named columns and sheets between a log and the tables of its map.

    Args:
        columns: As for `named_columns`. A role that both could have, such as `node`, is the log's.
        sheet: As for `named_sheets`. A bare name is for the log if that is a workbook.
        log: The log's file.
        roles: The roles of a log's columns.

    Returns:
        The log's choice, and `columns` and `sheet` as keywords of `load`, for each that has anything left.
    """
    headings = named_columns(columns)
    for key in headings:
        if key not in (*roles, *NODE_ROLES, *EDGE_ROLES) and key.partition(".")[0] not in _ROLES:
            raise unknown_role(key, roles)
    own = {role: headings.pop(role) for role in list(headings) if role in roles}
    sheets = named_sheets(sheet)
    own_sheet = sheets.pop(ANY_TABLE if ANY_TABLE in sheets and is_workbook(log) else "log", None)
    left = {"columns": headings, "sheet": sheets}
    return TableChoice(own, own_sheet), {key: value for key, value in left.items() if value}


def unknown_role(key: str, roles: Sequence[str] = ()) -> InputError:
    """An error for a role that no table has. `roles` are those of a log, if one is read."""
    return unknown("role of a column", key, dict.fromkeys([*roles, *NODE_ROLES, *EDGE_ROLES]))


def _table_of(key: str) -> tuple[str, str]:
    for table, roles in _ROLES.items():
        role = key.removeprefix(f"{table}.")
        if role in roles:
            return table, role
    raise unknown_role(key)


def _pairs(given: Any, usage: str) -> dict[str, str]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {str(key): "" if value is None else str(value) for key, value in given.items()}
    if not isinstance(given, str):
        raise InputError(f"{usage}, not {brief(given)}")
    pairs: dict[str, str] = {}
    for part in _NEXT_PAIR.split(given):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals:
            raise InputError(f"{usage}, not {brief(given)}")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"{usage}, but {brief(key)} is given twice")
    return pairs
