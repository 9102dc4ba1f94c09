"""The options that settle what a log leaves in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass

DATE_PARTS = ("year", "month", "day")
CLOCK_PARTS = ("hour", "minute", "second")
START_ROLES = ("time", "date", "am_pm", "zone", *DATE_PARTS, *CLOCK_PARTS)
END_ROLES = ("end", "end_date", "end_am_pm", "end_zone")
PLACE_ROLES = ("node", "point", "longitude", "latitude", "x", "y")
ROLES = (*START_ROLES, *END_ROLES, "duration", "censored", "amount", *PLACE_ROLES)


@dataclass(frozen=True)
class LogFormat:
    day_first: bool | None = None
    timezone: str | None = None
    time_format: str | None = None  # a pattern as for strptime, or a unit for times that are plain numbers
    duration_unit: str | None = None
    columns: Mapping[str, str] | str | None = None  # role: heading, or "role=heading,role=heading"
    skip_bad_rows: bool = False
    year: int | None = None  # of dates that have none
    sheet: str | None = None
