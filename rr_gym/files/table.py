"""Tables as spreadsheets and people save it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rr_gym.errors import InputError, brief, nearest, some, unknown
from rr_gym.files.parquet import is_parquet, parquet_as_csv
from rr_gym.files.text import at_line, decoded, note, read_bytes
from rr_gym.files.workbook import ZIP_MARK, DoubtfulCell, Sheet, read_sheets
from rr_gym.support.limits import MAX_CELLS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_LINE_LENGTH, MAX_XML_BYTES

SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_ROWS = 200
TITLE_ROWS = 50  # at most, above a header
COMMENT_MARKS = ("#", "%", "//")
_LINE = re.compile(r".*\n|.+")
_INVISIBLE = "\u200b\u200e\u200f\u2060\xad"


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without the empty ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_marked(self) -> bool:
        """Whether it begins as a comment does. It is still data if that is a node's name."""
        return self.cells[0].startswith(COMMENT_MARKS)


class Table:
    """A file's text, to be cut into rows once the reader has chosen among `delimiters`.

    The file may be gzipped, Parquet or a workbook. Of several sheets, `sheet` is read; failing that, the one
    with a row for which `is_header` holds; failing that, the only one with two rows of two cells. If that
    leaves a choice, the error tells the user to make it with `sheet_option`.
    """

    def __init__(
        self,
        path: Path,
        most_rows: int,
        names: Collection[str] | None = None,
        *,
        most_bytes: int = MAX_FILE_BYTES,
        is_header: Callable[[Row], bool] = lambda row: False,
        sheet: str | None = None,
        sheet_option: str | None = None,
    ) -> None:
        self.path = path
        self.delimiters: Sequence[str] = _DELIMITERS
        self._doubtful: list[DoubtfulCell] = []
        data = read_bytes(path, most_bytes)
        if data.startswith(ZIP_MARK):
            sheets = read_sheets(path, data, max(most_bytes, MAX_XML_BYTES), sheet)
            text, self._doubtful = self._choose_sheet(sheets, is_header, sheet_option)
            data = text.encode(errors="replace")
            self.delimiters = [","]
        elif sheet is not None:
            raise InputError(f"{path}: this is not an .xlsx workbook, so it has no sheet to choose")
        elif is_parquet(data):
            data = parquet_as_csv(path, data, most_rows, most_bytes)
            self.delimiters = [","]
        self.text = decoded(path, data, names)
        del data
        for letter in _INVISIBLE:
            self.text = self.text.replace(letter, "")
        if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', self.text, re.IGNORECASE):  # Excel's own hint
            self.text = self.text[declared.end() - 1 :]
            self.delimiters = [declared[1]] if declared[1] in _DELIMITERS else _DELIMITERS
        lines = self.text.count("\n") - _SAMPLE_ROWS
        if lines > most_rows and lines - self.text.count("\n\n") > most_rows:
            raise InputError(f"{path}: there are more rows than the limit of {most_rows:,}")
        self._check_line_lengths()

    def rows(self, delimiter: str, start: int = 0, first_line: int = 1) -> Iterator[Row]:
        """The rows that hold anything, from the place `start` in the text, which is on `first_line`."""
        lines = self._lines(delimiter, start)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        line = first_line
        total = 0
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                total += len(cells)
                if len(cells) > MAX_COLUMNS or total > MAX_CELLS:
                    limit = f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
                    raise at_line(self.path, line, f"the table is past the limit of {limit}")
                if cells:
                    yield Row(line, cells)
                line = first_line + reader.line_num
        except csv.Error as error:
            raise at_line(self.path, line, f"a quotation mark is not closed properly ({error})") from None

    def sample(self, delimiter: str) -> list[Row]:
        """The first rows, as far as they can be read with this delimiter."""
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(self.rows(delimiter), _SAMPLE_ROWS))
        return rows

    def first_cells(self) -> list[str]:
        """The first row, cut by the delimiter that gives it most cells, for a message."""
        firsts = [row.cells for delimiter in self.delimiters for row in self.sample(delimiter)[:1]]
        return max(firsts, key=len) if firsts else []

    def check_stored_values(self, header: Row, columns: Collection[int]) -> None:
        """Refuse a workbook's cell that is to be read, but does not store what it shows."""
        for line, column, cause in self._doubtful:
            if line > header.line and column in columns:
                raise at_line(self.path, line, cause)

    def check_body(
        self, header: Row, columns: Collection[int], body: Sequence[Row], named: Collection[int] = ()
    ) -> None:
        """Refuse rows that are wider than the header, and repeated columns that disagree.

        `named` are those of the `columns` that the user chose.
        """
        self.check_stored_values(header, columns)
        for row in body:
            if len(row.cells) > len(header.cells):
                raise at_line(self.path, row.line, too_many_cells(len(row.cells), header))
        for column in columns:
            twins = twin_columns(header, column, named)
            if any(row.cell(twin) != row.cell(column) for twin in twins for row in body):
                raise twins_differ(self.path, header, column)

    def note_skipped(self, lines: Sequence[int]) -> None:
        if lines:
            listed = ", ".join(map(str, lines[:8])) + (", ..." if len(lines) > 8 else "")
            note(self.path, f"lines passed over as a title or a comment: {listed}")

    def _choose_sheet(
        self, sheets: Mapping[str, Sheet], is_header: Callable[[Row], bool], option: str | None
    ) -> Sheet:
        if len(sheets) < 2:
            return next(iter(sheets.values()), Sheet("", []))
        samples = {}
        for title, sheet in sheets.items():
            self.text = sheet.text
            samples[title] = self.sample(",")
        headed = [title for title, rows in samples.items() if any(map(is_header, rows))]
        filled = [title for title, rows in samples.items() if sum(len(row.cells) > 1 for row in rows) > 1]
        if len(found := headed or filled or list(sheets)) > 1:
            cure = f"choose one with {option}" if option else "keep one"
            raise InputError(f"{self.path}: the table may be on any of the sheets {some(found)}; {cure}")
        note(self.path, f"the sheet {brief(found[0])} was read, and no other")
        return sheets[found[0]]

    def _check_line_lengths(self) -> None:
        """Leaps from line end to line end, as far as the limit allows, so that few lines are looked at."""
        start = 0
        while len(self.text) - start > MAX_LINE_LENGTH:
            end = self.text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
            if end < 0:
                cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
                raise at_line(self.path, self.text.count("\n", 0, start) + 1, cause)
            start = end + 1

    def _lines(self, delimiter: str, start: int) -> Iterator[str]:
        spaced = delimiter == SPACES
        for match in _LINE.finditer(self.text, start):
            line = match[0]
            if spaced:
                line = line.replace("\t", " ").replace("\xa0", " ").strip()
            if '" ' in line:  # the csv module allows no space after a closing quote
                line = re.sub(rf'(?<!")" +(?={re.escape(delimiter)}|$)', '"', line)
            yield line


def column_key(heading: str) -> str:
    """A heading without its case, spaces, punctuation and bracketed unit."""
    return re.sub(
        r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$|[\W_]", "", unicodedata.normalize("NFKC", heading).casefold()
    )


def find_columns(header: Row, spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The column of each key that has one. A key's spellings are in order of preference."""
    keys = [column_key(cell) for cell in header.cells]
    best = {key: next((name for name in names if name in keys), None) for key, names in spellings.items()}
    return {key: keys.index(name) for key, name in best.items() if name is not None}


def find_named(header: Row, named: Mapping[str, str]) -> dict[str, int]:
    """The column of each role whose heading, as the user named it, is in this row.

    A heading that is spelt just so comes before one that differs in its case, spaces or unit.
    """
    columns = {}
    for role, heading in named.items():
        for spelling in (_composed, _folded, column_key):
            cells = [spelling(cell) for cell in header.cells]
            if spelling(heading) and spelling(heading) in cells:
                columns[role] = cells.index(spelling(heading))
                break
    return columns


def has_named(row: Row, named: Mapping[str, str]) -> bool:
    """Whether the row has every heading that the user named."""
    return len(find_named(row, named)) == sum(map(bool, named.values()))


def missing_heading(table: Table, named: Mapping[str, str]) -> InputError | None:
    """An error for a named heading that is not in the row that looks most like the header."""
    rows = [row for delimiter in table.delimiters for row in table.sample(delimiter)[:TITLE_ROWS]]
    if not rows or any(has_named(row, named) for row in rows):
        return None
    widest = max(rows, key=lambda row: (len(find_named(row, named)), _plain_cells(row), -row.line))
    found = find_named(widest, named)
    heading = next(heading for role, heading in named.items() if heading and role not in found)
    return at_line(table.path, widest.line, unknown("column", heading, widest.cells))


def twin_columns(header: Row, column: int, named: Collection[int]) -> list[int]:
    """The other columns with this one's heading. For one of the `named` columns, the unit counts too."""
    spelling = _composed if column in named else column_key
    own = spelling(header.cell(column))
    return [
        other for other, cell in enumerate(header.cells) if own and spelling(cell) == own and other != column
    ]


def too_many_cells(count: int, header: Row) -> str:
    """The cause for refusing a row of `count` cells, which is wider than the header."""
    return f"{count} cells under a header of {len(header.cells)}; does a name or a number hold the delimiter?"


def twins_differ(path: Path, header: Row, column: int) -> InputError:
    return at_line(path, header.line, f"two columns are headed {brief(header.cells[column])}, and differ")


def note_unused(path: Path, header: Row, columns: Collection[int], missing: Collection[str]) -> None:
    """Name the columns passed over, and any that look like a misspelling of a `missing` one."""
    unused = []
    for column, heading in enumerate(header.cells[:30]):
        if column not in columns and heading:
            match = nearest(heading, missing, cutoff=0.8)
            unused.append(brief(heading) + (f" (did you mean {match!r}?)" if match else ""))
    if unused:
        note(path, f"columns passed over: {', '.join(unused)}{', ...' if len(header.cells) > 30 else ''}")


def _plain_cells(row: Row) -> int:
    """How many cells could be headings: those that begin with a letter, and hold no other delimiter."""
    return sum(cell[:1].isalpha() and not re.search(r"[\t;,|]", cell) for cell in row.cells)


def _composed(heading: str) -> str:
    return unicodedata.normalize("NFC", heading)


def _folded(heading: str) -> str:
    return "".join(_composed(heading).casefold().split())
