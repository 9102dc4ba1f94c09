"""What stands beside a time and changes its meaning: AM or PM, a zone, or a day. None is dropped silently."""

import re
from collections.abc import Callable, Collection, Mapping

import numpy as np

from rr_gym.errors import brief
from rr_gym.files.logs import headings
from rr_gym.files.logs.days import HOUR
from rr_gym.files.logs.sample import Sample
from rr_gym.files.logs.time_forms import WEEKDAY, usual_form
from rr_gym.files.logs.timestamps import IMPOSSIBLE
from rr_gym.files.logs.zones import is_zone
from rr_gym.files.table import column_key
from rr_gym.files.text import warn
from rr_gym.support.arrays import Floats, Ints

_AM_OR_PM = re.compile(r"([ap])(\.?\s?m\.?)?", re.IGNORECASE)
_PARTS_OF_DAY = {"morning": "a", "afternoon": "p", "evening": "p"}
_ENDS_IN_AM_OR_PM = re.compile(r"\d\s*[ap]\.?\s?m\b", re.IGNORECASE)
_ENDS_IN_PM = re.compile(r"\d\s*p\.?\s?m\b", re.IGNORECASE)

# Two letters or a bare number may be anything, as CT is a state.
_SURE_ZONE = re.compile(r"[A-Z]{3,4}([+-].*)?|\w+/.*|[+-]\d\d(:?\d\d)?")
_DISTRICT = re.compile(r"\d|(WEST|EASTERN|CENTRAL|MOUNTAIN|PACIFIC)$")


def half_of_day(cell: str) -> str:
    """`a` for AM, `p` for PM, or else `?`."""
    found = _AM_OR_PM.fullmatch(cell)
    return found[1].lower() if found else _PARTS_OF_DAY.get(cell.lower(), "?")


def companions(sample: Sample, roles: Mapping[str, int], settled: Collection[str]) -> dict[str, int]:
    """The columns that are plainly headed as AM or PM, or as a zone, for the start and for the end."""
    clocks = {"": roles.get("time", roles.get("hour")), "end_": roles.get("end")}
    found: dict[str, int] = {}
    for column, heading in _unread(sample, roles).items():
        if _holds_am_pm(sample, column) and headings.says_am_pm(heading):
            kind = "am_pm"
        elif headings.says_zone(heading) or (
            column_key(heading) in ("zone", "offset")
            and sample.mostly(column, _SURE_ZONE.fullmatch)
            and _holds_zones(sample, column)
        ):
            kind = "zone"
        elif heading and headings.says_am_pm(heading):  # its cells get their own error
            kind = "am_pm"
        else:
            continue
        between = sample.header.cells[(clocks[""] or 0) + 1 : column]
        follows_end = any(own and own.is_end for own in map(headings.time_heading, between))
        follows_end |= clocks["end_"] is not None and (clocks[""] or 0) < clocks["end_"] < column
        start_has_one = kind in found or kind in settled
        if headings.says_end(heading) or (follows_end and start_has_one):
            side = "end_"
        elif follows_end and kind == "am_pm" and not headings.says_start(heading):
            continue  # it may belong to either, which `check_am_pm` refuses
        else:
            side = ""
        clock = clocks[side]
        if clock is None or side + kind in settled or not sample.filled(column):
            continue
        if not (kind == "am_pm" and sample.mostly(clock, _ENDS_IN_AM_OR_PM.search)):
            found.setdefault(side + kind, column)
    return found


def check_am_pm(
    sample: Sample, clock_column: int, clocks: Floats, role: str, others: Collection[int]
) -> None:
    """Refuse clocks that were read without AM or PM, if they need one and some column may have it.

    Args:
        sample: The log's first rows.
        clock_column: The column that the clocks were read from.
        clocks: Their seconds since midnight.
        role: The role that would give them AM or PM.
        others: The columns of the event's clocks, which are likely to be all of one kind.
    """
    is_24_hours = ((clocks < HOUR) | (clocks >= 13 * HOUR)).any()
    if is_24_hours or sample.mostly(clock_column, _ENDS_IN_AM_OR_PM.search):
        return
    for column, heading in enumerate(sample.header.cells):
        cells = sample.filled(column)
        halves = set(map(half_of_day, cells))
        only_mornings = sample.is_all and "p" not in halves
        is_flag = column_key(heading) in ("pm", "ispm", "isam") and len(set(cells)) == 2
        if halves == {"a", "p"} or (_holds_am_pm(sample, column) and not only_mornings):
            cure = f"if that belongs to them, give --columns {brief(f'{role}={heading}')}"
        elif is_flag or (column in others and any(map(_ENDS_IN_PM.search, cells))):
            cure = "if they need it too, write it after each of them"
        else:
            continue
        raise sample.refusal(
            f"the hours in {brief(sample.header.cell(clock_column))} are all from 1 to 12, and "
            f"{brief(heading)} holds AM or PM; {cure}, and if they are on a 24-hour clock, --columns {role}="
        )


def check_zones(sample: Sample, roles: Mapping[str, int], timezone: str | None) -> None:
    """Tell of an unread column that holds zones. With `--timezone` it could change every hour."""
    for column, heading in _unread(sample, roles).items():
        is_sure = sample.mostly(column, _SURE_ZONE.fullmatch)
        seems_so = (is_sure or headings.hints_at_zone(heading)) and _holds_zones(sample, column)
        is_headed_so = headings.mentions_zone(heading) and not headings.says_end(heading)
        if seems_so or (is_headed_so and timezone is not None and sample.filled(column)):
            cause = f"{brief(heading)} holds time zones; if the times are in those, give --columns "
            cause += f"{brief(f'zone={heading}')}, and if not, --columns zone="
            if timezone is not None:
                raise sample.refusal(cause)
            warn(sample.path, cause)


def check_days(sample: Sample, roles: Mapping[str, int]) -> None:
    """Refuse to read times that have no date as one day, if an unread column tells the days apart."""
    is_weekday = re.compile(WEEKDAY, re.IGNORECASE).fullmatch
    for column, heading in _unread(sample, roles).items():
        holds_days = sample.mostly(column, _has_field("month", "former")) or sample.mostly(column, is_weekday)
        varies = len(set(sample.filled(column))) > sample.is_all
        if varies and (holds_days or headings.says_day(heading)):
            raise sample.refusal(
                f"the times have no date, but {brief(heading)} seems to tell the day; if it holds dates, "
                f"give --columns {brief(f'date={heading}')}. Otherwise add the dates, or give --columns "
                "date= to read all rows as one day"
            )


def check_end_days(sample: Sample, roles: Mapping[str, int]) -> None:
    """Refuse ends that have no date, if an unread column that goes with them has later dates."""
    end = sample.header.cell(roles["end"])
    starts = _days(sample, roles.get("date", roles.get("time", roles["end"])))
    for column, heading in _unread(sample, roles).items():
        goes_with_end = column == roles["end"] - 1 or headings.share_a_subject(heading, end)
        if not goes_with_end or not sample.mostly(column, _has_field("month", "former")):
            continue
        gaps = (_days(sample, column)[:, None] - starts).reshape(4, -1)
        if ((gaps > 0).any(axis=0) & (gaps != 0).all(axis=0)).any():
            raise sample.refusal(
                f"the ends in {brief(end)} have no date, but {brief(heading)} holds dates; if they are the "
                f"ends', add {brief(f'end_date={heading}')} to --columns, and if not, add end_date="
            )


def warn_of_clocks(sample: Sample, roles: Mapping[str, int], time_is_named: bool) -> None:
    """Tell of an unread column that may have the times of day which the dates lack.

    Unless `time_is_named`, those with a time's heading have been weighed already.
    """
    for column, heading in _unread(sample, roles).items():
        is_open = time_is_named or headings.time_heading(heading) is None
        may_be_start = headings.plain_role(heading)[0] in (None, "time") and headings.is_of_the_start(heading)
        if is_open and may_be_start and sample.mostly(column, _has_field("hour")):
            date = f"date={sample.header.cell(roles['date'])}," if time_is_named and "date" in roles else ""
            cure = f"if it is when each event began, give --columns {brief(f'{date}time={heading}')}"
            warn(sample.path, f"the dates have no time of day, and {brief(heading)} was not read; {cure}")


def _unread(sample: Sample, roles: Mapping[str, int]) -> dict[int, str]:
    return {column: name for column, name in enumerate(sample.header.cells) if column not in roles.values()}


def _days(sample: Sample, column: int) -> Ints:
    """(2, rows) Each cell's date in either order of day and month, or NO_DATE."""
    stamps = sample.stamps(column, None, None)
    days = np.stack([stamps["day"], stamps["swapped"]])
    return np.where(days == IMPOSSIBLE, days[::-1], days)


def _has_field(*names: str) -> Callable[[str], bool]:
    return lambda cell: bool((usual_form(re.sub(r"\d", "0", cell)) or {}).keys() & set(names))


def _holds_am_pm(sample: Sample, column: int) -> bool:
    """A lone letter counts only under a heading that says so, as it may be a node."""
    heading = sample.header.cell(column)
    shortest = 1 if heading and headings.says_am_pm(heading) else 2
    return sample.mostly(column, lambda cell: len(cell) >= shortest and half_of_day(cell) != "?")


def _holds_zones(sample: Sample, column: int) -> bool:
    """Zones 1 to 9, or WEST and CENTRAL, are more likely parts of a town."""
    cells = set(sample.filled(column))
    return any(not _DISTRICT.match(cell) for cell in cells) and all(map(is_zone, cells))
