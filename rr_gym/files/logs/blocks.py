"""Cutting the rows under a log's header into columns, a few megabytes at a time."""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.files.logs.cells import Cells, as_bools
from rr_gym.files.table import COMMENT_MARKS, SPACES, Row, Table, too_many_cells
from rr_gym.support.arrays import Bools, Ints
from rr_gym.support.limits import MAX_COLUMNS

# A chunk with an uneven row is cut slowly, so chunks begin small, and grow while their rows are even.
SMALLEST_CHUNK = 2**15  # characters
_LARGEST_CHUNK = 2**21
BLOCK_CELLS = 2**18  # enough to hide the cost of a call, and few enough to stop soon on Ctrl-C


class Block(NamedTuple):
    header: Row
    lines: Ints
    columns: list[pa.Array]  # the text under each heading, not yet trimmed

    def text(self, column: int) -> pa.Array:
        return pc.utf8_trim_whitespace(self.columns[column])

    def cells(self, bad: BadRows, *columns: int) -> Cells:
        """The cells of a column, or of several joined with spaces."""
        text = self.text(columns[0])
        if len(columns) > 1:
            text = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*map(self.text, columns), " "))
        return Cells(text, self.lines, in_columns(self.header, *columns), bad)

    def only(self, rows: Ints) -> "Block":
        return Block(self.header, self.lines[rows], [column.take(rows) for column in self.columns])


def in_columns(header: Row, *columns: int) -> str:
    """Where a cell is, for a message."""
    names = [repr(header.cell(column)[:80]) if header.cell(column) else str(column + 1) for column in columns]
    return f"in the column{'s' * (len(names) > 1)} {', '.join(names)}"


class Body:
    """The rows under a header, without the empty ones, the comments and the header's repeats.

    A row that begins like a comment may be an event with a number such as #12. It is one if it has a digit
    in `time_column`.
    """

    def __init__(self, table: Table, delimiter: str, header: Row, time_column: int, bad: BadRows) -> None:
        self._table = table
        self._delimiter = delimiter
        self._header = header
        self._time_column = time_column
        self._bad = bad
        self.passed_over: list[int] = []  # the first lines of titles and comments

    def blocks(self) -> Iterator[Block]:
        batch = []
        cells = 0
        for chunk, widths in self._chunks():
            batch.append((chunk, widths))
            cells += len(widths) * len(self._header.cells)
            if cells >= BLOCK_CELLS:
                yield from self._joined(batch)
                batch = []
                cells = 0
        if batch:
            yield from self._joined(batch)

    def _joined(self, batch: list[tuple[Block, Ints]]) -> Iterator[Block]:
        """The chunks' events as one block, if there are any."""
        chunks, widths = zip(*batch, strict=True)
        columns = [pa.concat_arrays(own) for own in zip(*(chunk.columns for chunk in chunks), strict=True)]
        block = Block(self._header, np.concatenate([chunk.lines for chunk in chunks]), columns)
        block = self._events_only(block, np.concatenate(widths))
        if len(block.lines):
            yield block

    def _chunks(self) -> Iterator[tuple[Block, Ints]]:
        """The rows, and the cells in each that may have more than the header."""
        text = self._table.text
        for first in self._table.rows(self._delimiter):
            if first.line > self._header.line:
                break
            self.passed_over += [first.line] * (first.line < self._header.line)
        else:
            return
        line = first.line
        start = self._skip_lines(0, line - 1)
        size = SMALLEST_CHUNK
        while start < len(text):
            end, count = self._chunk_from(start, size)
            chunk = text[start:end].removesuffix("\n")
            next_line = line + count
            if (block := self._even_rows(chunk, line, next_line)) is not None:
                widths = np.zeros(len(block.lines), int)
                size = min(2 * size, _LARGEST_CHUNK)
            elif size > SMALLEST_CHUNK:
                size = SMALLEST_CHUNK
                continue
            else:
                block, widths, following = self._uneven_rows(start, line, next_line)
                end = len(text) if following is None else self._skip_lines(end, following - next_line)
                next_line = following or next_line
            yield block, widths
            start = end
            line = next_line

    def _chunk_from(self, start: int, size: int) -> tuple[int, int]:
        """Where a chunk ends, and its lines. Short rows under a wide header make for a small one."""
        while True:
            end = self._skip_lines(start + size, 1)
            count = self._table.text.count("\n", start, end - 1) + 1
            if count * len(self._header.cells) <= max(BLOCK_CELLS, MAX_COLUMNS):
                return end, count
            size //= 2

    def _skip_lines(self, start: int, count: int) -> int:
        text = self._table.text
        for _ in range(count):
            start = text.find("\n", start) + 1 or len(text)
        return start

    def _even_rows(self, chunk: str, line: int, next_line: int) -> Block | None:
        """The chunk as pyarrow cuts it, which it can if each line is one row and all are equally wide."""
        if self._delimiter == SPACES:
            return None
        # It would keep a quotation mark that comes after a space.
        if ' "' in chunk and re.search(rf'[\n{re.escape(self._delimiter)}] +"', f"\n{chunk}"):
            return None
        width = len(self._header.cells)
        first = next(csv.reader([chunk[: chunk.find("\n")]], delimiter=self._delimiter), [])
        names = [str(column) for column in range(max(width, len(first)))]
        data = f"{chunk}\n\n".encode()  # a quotation that is left open swallows the empty last row
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks()[:-1] for column in table.columns]
        overhangs = any(pc.any(pc.not_equal(column, "")).as_py() for column in columns[width:])
        if overhangs or len(columns[0]) != next_line - line:
            return None
        return Block(self._header, np.arange(line, next_line, dtype=np.int32), columns[:width])

    def _uneven_rows(self, start: int, line: int, next_line: int) -> tuple[Block, Ints, int | None]:
        """The rows that begin before `next_line`, their widths, and the line of the row after them."""
        lines = []
        rows = []
        following = None
        for row in self._table.rows(self._delimiter, start, line):
            if row.line >= next_line:
                following = row.line
                break
            lines.append(row.line)
            rows.append(row.cells)
        # The header goes first, so that there is a column for each heading however short the rows are.
        columns = zip(self._header.cells, zip_longest(self._header.cells, *rows, fillvalue=""), strict=False)
        arrays = [pa.array(column[1:], pa.string()) for _, column in columns]
        widths = np.fromiter(map(len, rows), int, len(rows))
        return Block(self._header, np.array(lines, np.int32), arrays), widths, following

    def _events_only(self, block: Block, widths: Ints) -> Block:
        headings = self._header.cells
        first = block.text(0)
        too_wide = widths > len(headings)
        empty = _rows_that_are(block, first, [""] * len(headings)) & ~too_wide
        repeats = _rows_that_are(block, first, headings) & ~too_wide
        comments = np.any([as_bools(pc.starts_with(first, mark)) for mark in COMMENT_MARKS], axis=0)
        if self._time_column and comments.any():
            comments &= ~as_bools(pc.match_substring_regex(block.columns[self._time_column], r"\d"))
        self.passed_over += block.lines[comments & ~repeats][:9].tolist()
        too_wide &= ~comments
        if too_wide.any():
            self._bad.mark(block.lines[too_wide], too_many_cells(widths[too_wide][0], self._header))
        left_out = empty | repeats | comments | too_wide
        return block.only(np.flatnonzero(~left_out)) if left_out.any() else block


def _rows_that_are(block: Block, first: pa.Array, cells: list[str]) -> Bools:
    """Which rows have just these cells. `first` is the trimmed first column."""
    same = as_bools(pc.equal(first, cells[0]))
    for column in range(1, len(cells)):
        if same.any():
            same &= as_bools(pc.equal(block.text(column), cells[column]))
    return same
