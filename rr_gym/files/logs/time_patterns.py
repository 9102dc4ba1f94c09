"""A `--time-format` such as `%d%m%Y %H%M`, as a way to find the fields in a cell's shape."""

import re
from functools import lru_cache
from itertools import groupby

from rr_gym.errors import InputError, brief
from rr_gym.files.logs.time_forms import AM_PM, MONTH_NAME, OFFSET, WEEKDAY, ZONE, Field, Form, fields_of

_SHORTHANDS = {
    "%c": "%a %b %d %H:%M:%S %Y",
    "%x": "%m/%d/%y",
    "%X": "%H:%M:%S",
    "%F": "%Y-%m-%d",
    "%T": "%H:%M:%S",
}
_NUMBERS = {  # each directive's field and width
    "%Y": ("year", 4),
    "%G": ("year", 4),
    "%y": ("year", 2),
    "%m": ("month", 2),
    "%d": ("day", 2),
    "%j": ("day_of_year", 3),
    "%V": ("iso_week", 2),
    "%U": ("sunday_week", 2),
    "%W": ("monday_week", 2),
    "%u": ("iso_weekday", 1),
    "%w": ("iso_weekday", 1),  # 0 and 7 are both Sunday
    "%H": ("hour", 2),
    "%I": ("hour", 2),
    "%M": ("minute", 2),
    "%S": ("second", 2),
}
_WORDS = {
    "%b": MONTH_NAME,
    "%B": MONTH_NAME,
    "%a": WEEKDAY,
    "%A": WEEKDAY,
    "%p": AM_PM,
    "%f": "(?P<fraction>0+)",
    "%z": rf"(?:z|{OFFSET})",
    "%Z": ZONE,
    "%%": "%",
}
# A zone, AM or PM that is written out in the pattern is read all the same, and not passed over.
_WRITTEN_OUT = {
    r"(?<![%A-Za-z])[AP]M\b|(?<=%[MSI])[AP]M\b": "%p",
    r"(?:(?<![%A-Za-z])|(?<=%[MSf]))(?:Z|UTC?|GMT|[A-Z]{2,4}T)\b": "%Z",
    r"(?<=%[MSfZ])( ?)[+-]\d\d:?\d\d$": r"\1%z",
}
_TOKEN = re.compile(r"%.?|\s+|\d+|.", re.DOTALL)
_DAY_FIELDS = (  # any of these sets gives a day of the year
    {"month", "day"},
    {"day_of_year"},
    *(
        {week, day}
        for week in ("iso_week", "sunday_week", "monday_week")
        for day in ("weekday", "iso_weekday")
    ),
)


class Pattern:
    """A pattern with the directives of `strptime`.

    Numbers with nothing between them are one number, which may have lost its leading zeros. So `%H%M` reads
    `130` as 01:30 and `45` as 00:45, where `strptime` would give 13:00 and 04:05.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.fixed: dict[str, int] = {}  # the value of each field whose digits the pattern writes out
        self._runs: dict[str, list[str]] = {}  # the directives in each group of digits
        for shorthand, meaning in _SHORTHANDS.items():
            text = text.replace(shorthand, meaning)
        for written, directive in _WRITTEN_OUT.items():
            text = re.sub(written, directive, text)
        parts: list[str] = []
        for numeric, group in groupby(_TOKEN.findall(text.strip()), key=_NUMBERS.__contains__):
            tokens = list(group)
            parts += [self._run(tokens)] if numeric else map(self._token, tokens)
        names = [_NUMBERS[token][0] for run in self._runs.values() for token in run]
        names += re.findall(r"\(\?P<(\w+)>", "".join(parts))
        if len(set(names)) < len(names):
            raise self._error("gives a field twice; %m is the month, and %M the minute")
        self._regex = re.compile("".join(parts), re.IGNORECASE)
        self.has_date = any(fields <= set(names) for fields in _DAY_FIELDS)
        self.has_clock = bool({"hour", "minute", "second"} & set(names))
        self.lacks_am_pm = "%I" in text and "am_pm" not in names
        if not self.has_date and {"year", "month", "day", "weekday"} & set(names):
            raise self._error("gives only part of a date, and needs both %m and %d")
        if not self.has_date and not self.has_clock:
            raise self._error("is neither a pattern as for strptime nor a unit such as seconds")

    def form(self, shape: str) -> Form | None:
        if (match := self._regex.fullmatch(shape)) is None:
            return None
        form = fields_of(match)
        if "z" in shape.lower() and "sign" in self._regex.groupindex and "sign" not in form:
            form["zone"] = Field(0, "Z")
        for group, tokens in self._runs.items():
            start, digits = form.pop(group)
            for name, width in map(_NUMBERS.__getitem__, reversed(tokens)):
                form[name] = Field(start + max(len(digits) - width, 0), digits[-width:])
                digits = digits[:-width]
        return form

    def _run(self, tokens: list[str]) -> str:
        group = f"run{len(self._runs)}"
        self._runs[group] = tokens
        width = sum(_NUMBERS[token][1] for token in tokens)
        least = {"year": width, "hour": 1, "minute": 1}.get(_NUMBERS[tokens[0]][0], max(width - 1, 1))
        return f"(?P<{group}>0{{{1 if tokens == ['%j'] else least},{width}}})"

    def _token(self, token: str) -> str:
        if token.isdecimal():
            group = f"fixed{len(self.fixed)}"
            self.fixed[group] = int(token)
            return f"(?P<{group}>{'0' * len(token)})"
        if token.startswith("%") and token not in _WORDS:
            raise self._error(f"has {token}, which is no directive of strptime")
        return r"\s+" if token.isspace() else _WORDS.get(token, re.escape(token))

    def _error(self, cause: str) -> InputError:
        return InputError(f"--time-format {brief(self.text)} {cause}")


@lru_cache(maxsize=64)
def pattern_of(text: str) -> Pattern:
    return Pattern(text)
