"""What becomes of a log's rows that cannot be read."""

from pathlib import Path

import numpy as np

from rr_gym.errors import InputError
from rr_gym.files.text import at_line, note, warn
from rr_gym.support.arrays import Bools, Ints


class BadRows:
    """Raises at the first bad row or, if they are to be skipped, remembers their lines."""

    def __init__(self, path: Path, skip: bool) -> None:
        self.path = path
        self.skip = skip
        self._lines: list[Ints] = [np.empty(0, np.int32)]
        self._first = ""

    @property
    def count(self) -> int:
        return len(np.unique(np.concatenate(self._lines)))

    def mark(self, lines: Ints, cause: object, where: str = "") -> None:
        """`cause` is that of the first of these lines, and `where` names its column."""
        if not len(lines):
            return
        if not self.skip:
            remarks = filter(None, [where, "--skip-bad-rows leaves such rows out"])
            raise at_line(self.path, lines[0], f"{cause} ({'; '.join(remarks)})")
        self._first = self._first or f"line {lines[0]}: {cause}" + (f" ({where})" if where else "")
        self._lines.append(lines)

    def good(self, lines: Ints) -> Bools:
        return ~np.isin(lines, np.concatenate(self._lines))

    def report(self, rows_left: int) -> None:
        if not rows_left:
            raise InputError(f"{self.path}: no row can be read, as on {self._first}")
        if count := self.count:
            tell = warn if count > rows_left else note
            tell(self.path, f"{count:,} bad rows were left out, such as {self._first}")
