"""Printing: results go to standard output, notes to standard error. Users' text stays text."""

import json
import logging
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# Characters that a terminal obeys instead of showing.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def print_text(text: object) -> None:
    print(printable(text))


def print_note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(content: Any) -> None:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    print(json.dumps(_plain(content), indent=2, allow_nan=False))


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. Nothing is wrapped or cut, so that the output can be searched and piped."""
    from rich.cells import cell_len, set_cell_size

    table = [[printable(cell).replace("\n", r"\n") for cell in row] for row in (header or (), *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(set_cell_size, row, widths)).rstrip())


class NotePrinter(logging.Handler):
    """Prints the library's notes and progress."""

    def emit(self, record: logging.LogRecord) -> None:
        print_note(record.getMessage())


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
