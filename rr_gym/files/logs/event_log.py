"""A log, once it has been read."""

from dataclasses import dataclass
from pathlib import Path

from rr_gym.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class EventLog:
    """The rows of a log. Each array has an entry for each, and either `nodes` or `places` is None."""

    path: Path
    lines: Ints
    times: Floats  # seconds on the local clock since 1970 or, if not `dated`, since midnight
    nodes: Ints | None
    places: Floats | None  # (events, 2)
    amounts: Floats
    waits: Floats | None  # seconds from the start to the end; None if no ends were read
    censored: Bools  # the event was still waiting after `waits`, and its real end is unknown
    in_degrees: bool  # the places' headings are longitude and latitude
    either_order: bool  # the places are bare pairs, which may have their latitude first
    dated: bool
    clocked: bool
    bad_rows: int
    unread: list[str]  # the headings of the columns that were passed over
