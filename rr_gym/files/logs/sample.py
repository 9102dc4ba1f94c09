"""A few of a log's rows, from which to see whether a column's cells agree with its heading."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from rr_gym.errors import InputError
from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.files.logs.blocks import Block
from rr_gym.files.logs.cells import NO_VALUE, Cells
from rr_gym.files.logs.timestamps import StampReader, Stamps
from rr_gym.files.text import at_line

_ROWS = 200
_LEAP_YEAR = 2024  # in which any date that has no year exists


class Sample:
    """Rows from all over a log's first block. `is_all` says that the log has no other block."""

    def __init__(self, path: Path, block: Block, is_all: bool) -> None:
        self.path = path
        self.header = block.header
        self.is_all = is_all
        self._block = block.only(np.unique(np.linspace(0, len(block.lines) - 1, _ROWS).astype(int)))
        self.filled = cache(self._filled)

    def __len__(self) -> int:
        return len(self._block.lines)

    def cells(self, *columns: int) -> Cells:
        """Cells that can be read on trial: one that is bad raises no error."""
        return self._block.cells(BadRows(self.path, skip=True), *columns)

    def stamps(self, column: int, pattern: str | None, year: int | None) -> Stamps:
        return StampReader(year or _LEAP_YEAR).read(self.cells(column), pattern)

    def mostly(self, column: int, holds: Callable[[str], object]) -> bool:
        """Whether this holds for more than half of the cells that have a value."""
        cells = self.filled(column)
        return 2 * sum(bool(holds(cell)) for cell in cells) > len(cells)

    def refusal(self, cause: str) -> InputError:
        return at_line(self.path, self.header.line, cause)

    def _filled(self, column: int) -> list[str]:
        return [cell for cell in self._block.text(column).to_pylist() if cell.lower() not in NO_VALUE]


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
