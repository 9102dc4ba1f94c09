"""Making the columns that the user named in an edge list beat those that would be guessed."""

import re
from collections.abc import Mapping

from rr_gym.files.maps.edge_columns import gives_direction, reverse_column
from rr_gym.files.maps.raw_map import TIMES, RawMap
from rr_gym.files.table import Row, column_key, find_named
from rr_gym.files.units import seconds_in, split_unit


def with_named_roles(header: Row, named: Mapping[str, str]) -> Row:
    """The header with each named column under its role's usual heading, and its rivals under none."""
    cells = ["" if any(_is_rival(cell, role) for role in named) else cell for cell in header.cells]
    for role, column in find_named(header, named).items():
        written = header.cells[column]
        cells[column] = role
        if role in ("length", "time"):
            unit = _unit(written)
            cells[column] += f" ({unit})" if unit else ""
            if (back := reverse_column(header, written)) is not None:
                cells[back] = f"reverse {cells[column]}"
    return Row(header.line, cells)


def drop_guessed_measures(result: RawMap, named: Mapping[str, str]) -> None:
    """Where the user named a length or a time, keep only what was named. An empty name drops one."""
    any_named = bool(named.get("length") or named.get("time"))
    if not named.get("length", not any_named):
        result.lengths = None
    if not named.get("time", not any_named):
        result.times = None


def _is_rival(heading: str, role: str) -> bool:
    """Whether a heading could be taken for the role in place of the role's own name."""
    if role == "oneway":
        return gives_direction(heading) or column_key(heading) in ("direction", "dir", "type")
    return split_unit(heading)[0] in (TIMES if role == "time" else (role,))


def _unit(heading: str) -> str:
    """A heading's unit. One that the user named may be no more than a unit, or end in one: `walk_min`."""
    last_word = re.split(r"[\W_]+", heading.casefold())[-1]
    return split_unit(heading)[1] or (last_word if seconds_in(last_word) else "")
