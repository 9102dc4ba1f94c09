"""A column's cells in one block of rows, and the ways to read many of them at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rr_gym.errors import InputError, brief
from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.support.arrays import Bools, Floats, Ints

NO_VALUE = ("", "na", "n/a", "nan", "nat", "null", "none", "-", "\\n")  # in lower case


@dataclass(frozen=True)
class Cells:
    text: pa.Array
    lines: Ints
    where: str  # names the column, for a message
    bad: BadRows

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Ints) -> "Cells":
        """The cells of these rows, which are in order."""
        if len(rows) == len(self):
            return self
        return Cells(self.text.take(rows), self.lines[rows], self.where, self.bad)

    def matching(self, pattern: str) -> Bools:
        """Which cells match as a whole, in either case."""
        return as_bools(pc.match_substring_regex(self.text, f"(?i)^(?:{pattern})$"))

    def reject(self, wrong: Bools, cause: str) -> None:
        """Mark the `wrong` rows as bad. `{cell}` in the cause stands for the first one's text."""
        if wrong.any():
            first = brief(self.text[int(wrong.argmax())].as_py())
            self.bad.mark(self.lines[wrong], cause.replace("{cell}", first), self.where)

    def each(self, read: Callable[[str], Any], stand_in: Any) -> NDArray[Any]:
        """`read` of each cell, or `stand_in` where that raises. Each distinct cell is read once."""
        cells, which = distinct(self.text)
        values = np.full(len(cells), stand_in)
        failed = np.zeros(len(cells), bool)
        first_error = None
        for index, cell in enumerate(cells):
            try:
                values[index] = read(cell)
            except InputError as error:
                failed[index] = True
                first_error = first_error or error
                if not self.bad.skip:
                    break
        self.bad.mark(self.lines[failed[which]], first_error, self.where)
        return values[which]


def distinct(values: pa.Array | NDArray[Any]) -> tuple[list[Any], Ints]:
    """The distinct values in the order in which they first come, and each value's index among them."""
    encoded = pc.dictionary_encode(values)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def as_bools(flags: pa.Array) -> Bools:
    return flags.to_numpy(zero_copy_only=False, writable=True)


def as_floats(text: pa.Array) -> Floats:
    """Cells that are known to be digits with a decimal point or comma."""
    try:
        return text.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
