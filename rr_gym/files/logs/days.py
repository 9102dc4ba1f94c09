"""Days as a log counts them: from 1 January 1970, each of 24 hours."""

from datetime import date, datetime, timedelta

HOUR = 3600  # seconds
DAY = 24 * HOUR
EPOCH = date(1970, 1, 1).toordinal()  # the ordinal of day 0
LAST_DAY = date.max.toordinal() - EPOCH


def as_date(day: float) -> date:
    return date.fromordinal(int(day) + EPOCH)


def as_datetime(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def as_span(seconds: float) -> str:
    """A length of time, for a message."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 2 * HOUR:
        return f"{seconds / 60:.3g} min"
    return f"{seconds / HOUR:.3g} h" if seconds < 4 * DAY else f"{seconds / DAY:,.1f} days"
