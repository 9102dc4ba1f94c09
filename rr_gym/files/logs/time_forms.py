"""Where the year, the hour and the other fields stand in a time.

A cell's *shape* is its text with every digit turned to 0, as in `Tue, 00 Mar 0000 00:00 EST`. A log has few
shapes however many rows it has, so each shape is studied once, here, and never a cell.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple


class Field(NamedTuple):
    start: int
    text: str  # zeros where the cell has digits, or else its own word


# The names of a form's fields are those of the groups below. `former` and `latter` are a day and a month
# whose order only the whole log can settle.
Form = dict[str, Field]

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_LONGEST_SHAPE = 120  # characters; anything longer is prose
_DATE_MARK = "\x01"  # stands where the date was, once that has been found
_CLOCK_MARK = "\x02"


def _spelt(names: Sequence[str], *short: str) -> str:
    """A pattern for these names, in full or cut to three letters."""
    return rf"(?<![a-z])(?a:{'|'.join([*names, *short, *(name[:3] for name in names)])})(?![a-z])"


def _compiled(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.IGNORECASE) for pattern in patterns]


WEEKDAY = rf"(?P<weekday>{_spelt(WEEKDAYS, 'tues', 'thur', 'thurs')})"
MONTH_NAME = rf"(?P<month>{_spelt(MONTHS, 'sept')})"
AM_PM = r"(?P<am_pm>[ap])(?:\.?\s?m\b\.?|\b)"
_DAY = r"(?<!0)(?P<day>00?)(?!0)(?:st|nd|rd|th)?"
_GAP = rf"(?:[\s,./'{_CLOCK_MARK}-]|\bof\b)*"
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_ZONE_IN_WORDS = r"(?!Local)(?:[A-Z][a-z]+ ){1,3}Time"
ZONE = rf"(?P<zone>(?-i:[A-Z][A-Za-z]+/[A-Za-z_/-]+|{_ZONE_IN_WORDS}|[A-Z]{{1,4}}T|MSK)|z|utc?|gmt)\b"
OFFSET = (
    r"(?P<sign>[+-])(?P<offset_hours>00?)"
    r"(?::?(?P<offset_minutes>00)(?::(?P<offset_seconds>00))?)?(?![0./:-])"
)

# Dates that cannot be taken for part of a clock.
_SURE_DATES = _compiled(
    r"(?<!0)(?P<year>0000)(?P<gap>\s*[-./]\s*|\s+|:)(?P<month>00?)(?P=gap)(?P<day>00?)(?!0)",
    r"(?<![0:])(?<!0[./-])(?P<former>00?)[ ./-]+(?P<latter>00?)[ ./-]+(?P<year>0000)(?!0)",
    r"(?<![0.,])(?P<year>0000)(?P<month>00)(?P<day>00)(?=(?:0000|000000)?(?!0))",
    r"(?<!0)(?P<year>0000)-?W(?P<iso_week>00)-?(?P<iso_weekday>0)",
    rf"(?<![:+]){_DAY}{_GAP}{MONTH_NAME}{_GAP}(?P<year>0000)(?!0)",
    rf"{MONTH_NAME}{_GAP}{_DAY}{_GAP}(?P<year>0000)(?!0)",
    rf"^(?P<year>0000){_GAP}{MONTH_NAME}{_GAP}{_DAY}",
)
# Dates that are looked for once the clock is out of the way.
_OTHER_DATES = _compiled(
    r"(?<!0)(?P<former>00?)(?P<gap>\s*[-./]\s*|\s+)(?P<latter>00?)(?P=gap)(?P<year>00)(?!0)",
    r"(?<!0)(?P<former>00?)/(?P<latter>00?)(?![0/])",
    rf"{_DAY}{_GAP}{MONTH_NAME}(?:{_GAP}(?P<year>0000|00)(?![0.]))?",
    rf"{MONTH_NAME}{_GAP}{_DAY}(?:{_GAP}(?P<year>0000|00)(?![0.]))?",
)
_SURE_CLOCKS = _compiled(
    r"(?<![0+])(?P<hour>00?):(?P<minute>00?)"
    r"(?:(?::|\.(?=00))(?P<second>00?)(?:(?:[.,]|:(?=000))(?P<fraction>0+))?)?(?!:?0)",
    r"(?<!0)(?P<hour>00?)h(?:\s?(?P<minute>00)(?:m(?:in)?(?:\s?(?P<second>00)s)?)?)?\b(?![./-])",
    rf"(?<![0.])(?P<hour>00?)(?:\.?(?P<minute>00)(?:\.(?P<second>00){_FRACTION})?)?(?=\s*[ap](?:\.?\s?m)?\b)",
)
# Digits that are a clock only because a date stands beside them.
_CLOCKS_BESIDE_A_DATE = _compiled(
    rf"(?<![0+])(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<second>00){_FRACTION})?(?!0)",
    rf"(?<={_DATE_MARK})[T\s_-]*(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?(?!0)",
    rf"(?<={_DATE_MARK})[T\s](?P<hour>00)(?=Z?$|[+-]00:00$)",
)
_AFTER_A_CLOCK = _compiled(rf"(?<={_CLOCK_MARK})\s*{AM_PM}")
_REMARK = r"\([^()0]*\)|\[[\w/-]+\]|(?-i:[A-Z]{1,4}T|UTC|MSK)\b"  # after an offset, it says the same again
_ZONE_FORMS = (
    rf"\(?(?:{ZONE}\s*)?{OFFSET}\)?(?:\s*(?:{_REMARK}))?",
    rf"[(\[]?{ZONE}[)\]]?(?:\[[\w/-]+\])?",
)
_ZONES = _compiled(
    *(rf"(?<={_CLOCK_MARK})\s*{zone}" for zone in _ZONE_FORMS),
    *(rf"(?<={_DATE_MARK})\s*{zone}$" for zone in _ZONE_FORMS),
)
_WEEKDAYS = _compiled(WEEKDAY)
_FILLER_WORDS = "at|on|the|h|hrs|uhr|local(?: time)?"  # which say nothing about the time
_FILLER = re.compile(rf"(?:[\s,.:;@'_/()\[\]T{_DATE_MARK}{_CLOCK_MARK}-]|\b(?:{_FILLER_WORDS})\b)*", re.I)


@lru_cache(maxsize=8192)
def usual_form(shape: str) -> Form | None:
    """The fields of a time in any usual form. None if anything in it is left unexplained."""
    if len(shape) > _LONGEST_SHAPE:
        return None
    search = _Search(shape)
    search.take(_WEEKDAYS, " ")
    if search.take(_SURE_DATES, _DATE_MARK):
        search.take_clock(_SURE_CLOCKS + _CLOCKS_BESIDE_A_DATE)
    else:
        has_clock = search.take_clock(_SURE_CLOCKS)
        if search.take(_OTHER_DATES, _DATE_MARK) and not has_clock:
            search.take_clock(_CLOCKS_BESIDE_A_DATE)
    if not search.form.keys() & {"zone", "sign"}:
        search.take(_ZONES, " ")
    form = search.form
    # In `10-05`, what follows the hour is no offset.
    doubtful = "sign" in form and "hour" in form and not form.keys() & {"minute", "offset_minutes"}
    return form if form and not doubtful and _FILLER.fullmatch(search.rest) else None


class _Search:
    """Takes one part after another out of a shape, and leaves marks in their place."""

    def __init__(self, shape: str) -> None:
        self.rest = shape
        self.form: Form = {}

    def take(self, patterns: Sequence[re.Pattern[str]], mark: str) -> bool:
        """Take the leftmost match of any of the patterns."""
        matches = filter(None, (pattern.search(self.rest) for pattern in patterns))
        if (match := min(matches, key=re.Match.start, default=None)) is None:
            return False
        self.form |= fields_of(match)
        self.rest = self.rest[: match.start()] + mark * len(match[0]) + self.rest[match.end() :]
        return True

    def take_clock(self, patterns: Sequence[re.Pattern[str]]) -> bool:
        found = self.take(patterns, _CLOCK_MARK)
        if found:
            self.take(_AFTER_A_CLOCK, _CLOCK_MARK)
            self.take(_ZONES, _CLOCK_MARK)
        return found


def fields_of(match: re.Match[str]) -> Form:
    groups = match.groupdict().items()
    return {name: Field(match.start(name), text) for name, text in groups if text and name != "gap"}
