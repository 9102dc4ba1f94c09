"""Time zones: their names, and how far ahead of UTC their clocks are."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from rr_gym.errors import InputError, brief
from rr_gym.files.logs.cells import distinct
from rr_gym.files.logs.days import DAY, as_datetime
from rr_gym.support.arrays import Floats

_GRAIN = 900  # seconds; no zone changes its offset between two quarters of an hour
_LAST_SECOND = 2_900_000 * DAY  # near the last year that `datetime` holds
# Hours ahead of UTC. Names with several meanings, such as IST, are not here.
_ABBREVIATIONS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET", "ZULU"), 0),
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6},
    **{"CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "ADT": -3, "NST": -3.5, "NDT": -2.5, "BRT": -3},
    **{"WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2},
    **{"HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13},
    **{"CLT": -4, "CLST": -3, "WAT": 1, "IDT": 3, "TRT": 3, "GST": 4},
    **{"PKT": 5, "NPT": 5.75, "ICT": 7, "MYT": 8, "PHT": 8},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
}
_AMBIGUOUS = ("IST", "AST")
_REGIONS = {
    **dict.fromkeys(("ET", "EASTERN", "EASTERN TIME"), "America/New_York"),
    **dict.fromkeys(("CT", "CENTRAL", "CENTRAL TIME"), "America/Chicago"),
    **dict.fromkeys(("MT", "MOUNTAIN", "MOUNTAIN TIME"), "America/Denver"),
    **dict.fromkeys(("PT", "PACIFIC", "PACIFIC TIME"), "America/Los_Angeles"),
}
# `-300` is none, as it may be in minutes.
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(0\d|1[0-4]|\d(?!\d))(?::?(00|30|45)|(\.0|\.5|\.75))?")


def local_zone(name: str | None) -> tzinfo | None:
    """The zone that `--timezone` names."""
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(f"unknown time zone {brief(name)}; give one like Europe/Paris") from None


def zone_spelling(name: str) -> str:
    """A zone's name as it is looked up. Only one such as `Europe/Paris` keeps its case."""
    return name if "/" in name else name.upper()


def is_zone(name: str) -> bool:
    """Whether this is a zone's name, even one with several meanings."""
    return name in _AMBIGUOUS or zone_named(name) is not None


def own_names(zone: tzinfo | None, year: int) -> dict[str | None, timedelta]:
    """The abbreviations that a zone went by in this year, with their offsets."""
    seasons = [datetime(year, month, 15, tzinfo=zone) for month in (1, 7) if zone is not None]
    return {moment.tzname(): moment.utcoffset() or timedelta() for moment in seasons}


def zone_named(name: str, local: tzinfo | None = None, year: int = 2000) -> tzinfo | None:
    """The zone that a log means by `EST`, `Europe/Paris` or `+01:00`. None if that is unclear.

    An abbreviation that the `local` zone used in this `year` has that zone's meaning.
    """
    offsets = own_names(local, year)
    if name in offsets:
        return timezone(offsets[name])
    if name == "CST" and any(offset > timedelta(hours=4) for offset in offsets.values()):
        return None  # in Asia it is more likely China's
    if name.startswith(("EASTERN", "CENTRAL")) and any(offset > timedelta() for offset in offsets.values()):
        return None  # Europe and Australia have those too
    if name in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name]))
    if written := _OFFSET.fullmatch(name):
        hours = int(written[2]) + int(written[3] or 0) / 60 + float(written[4] or 0)
        return timezone(timedelta(hours=-hours if written[1] == "-" else hours))
    try:
        return local_zone(_REGIONS.get(name, name)) if "/" in name or name in _REGIONS else None
    except InputError:
        return None


def offsets_at_instants(zone: tzinfo, instants: Floats) -> Floats:
    """Seconds ahead of UTC, at these times in UTC."""
    return _by_grain(instants, lambda moment: moment.replace(tzinfo=UTC).astimezone(zone))


def offsets_on_clock(zone: tzinfo, times: Floats) -> Floats:
    """(2, times) Seconds ahead of UTC when the zone's clock shows these times, before and after any change.

    The first is the greater in the hour that comes twice, and the lesser in the hour that is left out.
    """
    if isinstance(zone, timezone):
        return np.full((2, len(times)), zone.utcoffset(None).total_seconds(), np.float32)
    before = _by_grain(times, lambda moment: moment.replace(tzinfo=zone))
    after = _by_grain(times, lambda moment: moment.replace(tzinfo=zone, fold=1))
    return np.stack([before, after])


def _by_grain(times: Floats, placed: Callable[[datetime], datetime]) -> Floats:
    grains, which = distinct(np.floor(np.minimum(times, _LAST_SECOND) / _GRAIN))
    offsets = [placed(as_datetime(grain * _GRAIN)).utcoffset() or timedelta() for grain in grains]
    return np.array([offset.total_seconds() for offset in offsets], np.float32)[which]
