"""What a log's heading says, before any cell is looked at."""

import re
import unicodedata
from functools import lru_cache
from itertools import filterfalse, groupby, takewhile
from typing import NamedTuple

from rr_gym.files.logs.zones import is_zone, zone_spelling
from rr_gym.files.table import column_key
from rr_gym.files.units import seconds_in


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Ranks of a heading that may be a time's; a lower one is surer. Those of whole headings come before these.
SAYS_START = 50  # `created_at`, `Call Date`
SAYS_EVENT = 55  # `pickup_time`
SAYS_INSTANT = 60  # `seen_at`, which is a moment, though perhaps not the first
UNCLEAR = 70  # `Response Time`, which may be a length of time
SHORT = 90  # `t`, `day`

# Whole headings, as `column_key` spells them, in order of preference.
_WHOLE_HEADINGS = {
    "time": "time timestamp datetime starttime start started startedat begin createdat ts when epoch unix",
    "end": "end endtime ended endedat until finish finished stop closed resolved cleared expires expiry",
    "duration": "duration wait waittime waitingtime waited patience lifetime dwell dwelltime",
    "censored": "censored",
    "amount": "amount quantity qty count reward weight value",
    "node": "node nodeid nodename vertex osmid",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "x": "x easting",
    "y": "y northing",
}
_INSTANT_WORDS = _set("timestamp datetime at ts epoch unix unixtime utc")
_TIME_WORDS = _INSTANT_WORDS | {"time"}
_NEUTRAL_WORDS = _TIME_WORDS | _set("date day of and on local gmt iso stamp ms s")
_START_WORDS = _set(
    "start started begin created opened request requested arrival arrive arrived call received reported issue"
)
_EVENT_WORDS = _set(
    "event incident pickup pick up order ordered ticket job task case report crash accident collision "
    "violation offense offence occurrence occurred occ alarm alert booking entry log logged creation open "
    "issued submitted detected detection observation observed scan visit transaction sale checkout rental"
)
_WAIT_WORDS = _set("wait waiting queue session stay overstay parking")  # whose end is the event's
# These leave an end the event's own, as in `Actual End Time`.
_QUALIFIERS = _set("actual final vehicle car trip ride service sr outage fault complaint iso8601 8601")
_SETTLED_WORDS = _set(
    "resolved cleared departure departed"
)  # said of an event, and not of a permit or a shift
# With `time`, these name a length of time.
_LENGTH_WORDS = _WAIT_WORDS | _set(
    "response reaction travel transit trip ride drive walk service processing process handling handle "
    "resolution repair turnaround elapsed total average avg lead cycle lap run idle hold talk delay duration"
)
_END_WORDS = _set(_WHOLE_HEADINGS["end"]) | _set("close departure depart departed left expired stopped")
# The end of a trip is neither where nor how long its rider waited.
_OTHER_WORDS = _set("dropoff drop destination dest updated modified zone birth")
_PARTS = {
    "year": _set("year yr yyyy"),
    "month": _set("month mon mo"),
    "day": _set("day dd"),
    "hour": _set("hour hr hh"),
    "minute": _set("minute min"),
    "second": _set("second sec ss"),
}
_RUN_TOGETHER = re.compile(
    rf"({'|'.join(sorted(_START_WORDS | _EVENT_WORDS | _END_WORDS))})(datetime|timestamp|time|date|at)"
)
_ZONE_WORDS = _set("timezone zone tz offset utcoffset gmtoffset name code abbr abbreviation iana")
_PLAIN_WORDS = _set("est Est west West wet Wet")  # which are zones only in capitals
_MOST_WORDS = 5  # more are a title's


class TimeHeading(NamedTuple):
    """A heading that may be over a date or a time."""

    is_end: bool
    rank: int
    says_date: bool  # and not time
    says_time: bool
    subject: frozenset[str]  # what it is the time of, such as `call`; empty for a bare `Time` or `End`
    says_settled: bool = False  # which makes it the event's end, whatever its subject

    @property
    def says_length(self) -> bool:
        return bool(self.subject & _LENGTH_WORDS)

    def is_end_of(self, start: frozenset[str]) -> bool:
        """Whether this is the end of the event itself, whose time has the subject `start`."""
        own = start | _START_WORDS | _EVENT_WORDS | _WAIT_WORDS | _QUALIFIERS
        return self.is_end and (self.says_settled or self.subject <= own)


def words(heading: str) -> list[str]:
    """In lower case, with `StopTime` and `stoptime` as two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading[:200]))
    found = re.findall(r"[^\W_]+", spaced.casefold())
    joined = [_RUN_TOGETHER.fullmatch(word) for word in found]
    return [
        part for word, both in zip(found, joined, strict=True) for part in (both.groups() if both else [word])
    ]


@lru_cache(maxsize=4096)
def plain_role(heading: str) -> tuple[str | None, int]:
    """The role that a heading names outright, and a rank that is lower for a surer match."""
    parts = words(heading)
    bare = "".join(parts[:-1]).removesuffix("in") if len(parts) > 1 and seconds_in(parts[-1]) else None
    for role, spellings in _WHOLE_HEADINGS.items():
        for key in (column_key(heading), bare):
            if key in spellings.split():
                return role, spellings.split().index(key)
    said = set(parts)
    for role in ("latitude", "longitude"):
        if said & _set(_WHOLE_HEADINGS[role]) and is_of_the_start(heading):
            return role, SAYS_START if said & _START_WORDS else SAYS_INSTANT
    return None, 0


def is_of_the_start(heading: str) -> bool:
    """Whether nothing in a heading says that it is about where or when something ended."""
    parts = words(heading)
    return len(parts) <= _MOST_WORDS and not set(parts) & (_END_WORDS | _OTHER_WORDS)


@lru_cache(maxsize=4096)
def time_heading(heading: str) -> TimeHeading | None:
    role, whole_rank = plain_role(heading)
    key = column_key(heading)
    everything = set(words(heading))
    # A remark in brackets is a unit or a format, unless it says which end this is.
    said = set(words(re.sub(r"(?<=.)[(\[].*", "", heading))) | (everything & (_START_WORDS | _END_WORDS))
    if role not in (None, "time", "end") or said & _OTHER_WORDS or len(said) > _MOST_WORDS:
        return None
    is_short = key in ("t", "day", "hour")
    if not (role or is_short or said & (_TIME_WORDS | {"date"}) or key in _START_WORDS | _END_WORDS):
        return None
    subject = frozenset(said - _NEUTRAL_WORDS - _END_WORDS - set(words(zone_in(heading))))
    if role is not None or is_short:
        rank = SHORT if is_short else whole_rank
        subject &= _START_WORDS
    elif not subject or subject & _START_WORDS:
        rank = SAYS_START
    elif subject & _EVENT_WORDS:
        rank = SAYS_EVENT
    else:
        rank = SAYS_INSTANT if said & _INSTANT_WORDS else UNCLEAR
    says_time = bool(said & _TIME_WORDS) or key == "hour"
    says_date = ("date" in said or key == "day") and not says_time
    return TimeHeading(
        bool(said & _END_WORDS), rank, says_date, says_time, subject, bool(said & _SETTLED_WORDS)
    )


def part_heading(heading: str) -> tuple[str, frozenset[str]] | None:
    """The part of a split date that a heading such as `OCC_MONTH` names, and its subject."""
    said = frozenset(words(re.sub(r"(?i)^(day|hour)[ _]?of[ _]?(month|day)$|(?<=.)[(\[].*", r"\1", heading)))
    parts = [part for part, spellings in _PARTS.items() if said & spellings]
    if len(parts) != 1 or not is_of_the_start(heading):
        return None
    return parts[0], said - _PARTS[parts[0]]


def is_of_the_event(subject: frozenset[str]) -> bool:
    return subject <= _START_WORDS | _EVENT_WORDS


def share_a_subject(one: str, other: str) -> bool:
    """Whether two headings are about the same moment, as `Completed Date` and `Completed Time` are."""
    return bool(set(words(one)) & set(words(other)) - _NEUTRAL_WORDS)


def says_day(heading: str) -> bool:
    """Whether a heading is about the calendar, as `Day of week` is."""
    return bool(set(words(heading)) & _set("date day weekday dow week month")) and is_of_the_start(heading)


def says_start(heading: str) -> bool:
    return bool(set(words(heading)) & (_START_WORDS | _EVENT_WORDS))


def says_end(heading: str) -> bool:
    return bool(set(words(heading)) & _END_WORDS)


def says_am_pm(heading: str) -> bool:
    return not heading or bool(
        re.search(r"\ba ?m ?(or ?)?p ?m\b|^a p$|meridi[ae][mn]", " ".join(words(heading)))
    )


def says_zone(heading: str) -> bool:
    """Whether a heading names the zone of the event's own times, as `user_timezone` does not."""
    subject = frozenset(filterfalse(seconds_in, words(heading))) - _ZONE_WORDS - _NEUTRAL_WORDS
    return mentions_zone(heading) and is_of_the_event(subject - _END_WORDS)


def mentions_zone(heading: str) -> bool:
    return bool(re.search(r"time ?zone|\btz|(utc|gmt) ?offset", " ".join(words(heading))))


def hints_at_zone(heading: str) -> bool:
    """Whether a heading may be over zones, if its cells agree."""
    return mentions_zone(heading) or bool(re.search(r"zone|offset|\b(utc|gmt)", " ".join(words(heading))))


def zone_in(heading: str) -> str:
    """The zone of `time_utc` or `Opened (EST)` or `Time, GMT-07:00`, or ""."""
    names = re.findall(r"(?i)(?:UTC|GMT) ?[+-]\d[\d:.]*", heading)
    names += re.findall(r"[(\[]\s*([A-Za-z+-][^()\[\]]*?)\s*[)\]]", heading)
    names += re.findall(r"(?<=[ _])[A-Za-z]{2,}$", heading)
    names += [word for word in words(heading) if word in ("utc", "gmt")]
    spelt = (zone_spelling(name) for name in names if name not in _PLAIN_WORDS)
    return next(filter(is_zone, spelt), "")


def unit_in(heading: str) -> str:
    """The unit of time in `wait (min)` or `time_s`, or "". That of `hours:minutes` is the first."""
    said = [word for word in takewhile("per".__ne__, words(heading)) if word != "and"]
    runs = [next(run) for is_unit, run in groupby(said, lambda word: bool(seconds_in(word))) if is_unit]
    return runs[-1] if runs else ""
