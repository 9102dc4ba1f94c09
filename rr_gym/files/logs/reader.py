"""Reading a log into arrays, a block of rows at a time."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rr_gym.errors import InputError, brief, unknown
from rr_gym.files.logs.bad_rows import BadRows
from rr_gym.files.logs.columns import find_layout, is_header, words
from rr_gym.files.logs.durations import spelt_seconds, unit_seconds
from rr_gym.files.logs.log_format import LogFormat
from rr_gym.files.logs.timeline import settle
from rr_gym.files.logs.timestamps import BLANK, STAMP, StampParser
from rr_gym.files.node_table import Names
from rr_gym.files.numbers import TableNumbers, as_truth
from rr_gym.files.table import Row, Table, column_key, note_unused
from rr_gym.files.text import note, warn
from rr_gym.files.units import seconds_in
from rr_gym.problem import Problem
from rr_gym.support.arrays import Bools, Floats, Ints

MAX_EVENTS, MAX_LOG_BYTES, MAX_LOG_CELLS = 20_000_000, 2**30, 200_000_000
_BLOCK = 10_000  # rows
_SECONDS_BETWEEN_NOTES = 5.0
_STAMPED = ("time", "date", "end", "end_date")
_NUMERIC = ("latitude", "longitude", "x", "y", "amount", "duration")
_NO_VALUE = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "\\n"}


@dataclass(frozen=True)
class EventLog:
    """The rows of a log. Each array has an entry for each, and either `nodes` or `places` is None."""

    path: Path
    times: Floats  # seconds on the local clock since 1970 or, if not `dated`, since midnight
    nodes: Ints | None
    places: Floats | None  # (events, 2)
    amounts: Floats
    waits: Floats | None  # seconds from the start to the end; None if the log has no ends
    censored: Bools  # the event was still waiting after `waits`, and its real end is unknown
    in_degrees: bool  # the places' headings are longitude and latitude
    dated: bool
    clocked: bool
    bad_rows: int


def read_log(path: Path, problem: Problem, form: LogFormat) -> EventLog:
    return _Reader(path, problem, form).read()


class _Reader:
    def __init__(self, path: Path, problem: Problem, form: LogFormat) -> None:
        self.path, self.problem, self.form = path, problem, form
        self.names = Names(dict.fromkeys(problem.nodes))
        self.table = Table(
            path,
            MAX_EVENTS,
            problem.nodes,
            most_bytes=MAX_LOG_BYTES,
            most_cells=MAX_LOG_CELLS,
            is_header=is_header,
        )
        self.layout = find_layout(self.table, form.columns, self.names, problem.coordinates is not None)
        self.bad = BadRows(path, form.skip_bad_rows)
        self.parser = StampParser(form.time_format)
        self.passed_over: list[Row] = []
        self.unit = self._duration_unit() if "duration" in self.layout.columns else None
        self.unit_was_assumed = False

    def read(self) -> EventLog:
        parts: dict[str, list[Any]] = {}
        for rows in self._blocks():
            if not parts:  # the first block's numbers show the decimal mark
                numeric = [column for role, column in self.layout.columns.items() if role in _NUMERIC]
                cells = (row.cell(column) for row in rows for column in numeric)
                self.numbers = TableNumbers(cells, self.layout.delimiter)
            for role, values in self._read_block(rows).items():
                parts.setdefault(role, []).append(values)
        if not parts:
            self.bad.report(0 if self.bad.lines else 1)
            raise InputError(f"{self.path}: there are no rows under the header")
        self._note_columns()
        del self.table  # its text is as large as all that follows
        return self._assemble({role: np.concatenate(parts.pop(role)) for role in list(parts)})

    def _blocks(self) -> Iterator[list[Row]]:
        header, rows = self.layout.header, self.table.rows(self.layout.delimiter)
        width, due = len(header.cells), time.monotonic() + _SECONDS_BETWEEN_NOTES
        while block := list(islice(rows, _BLOCK)):
            body = []
            for row in block:
                if row.line < header.line or (row.is_marked and self._is_comment(row)):
                    self.passed_over += [row] if len(self.passed_over) < 9 and row.line != header.line else []
                elif len(row.cells) > width:
                    cause = f"{len(row.cells)} cells under a header of {width}"
                    self.bad.mark([row.line], f"{cause}; does a name or a number hold the delimiter?")
                elif row.cells != header.cells:
                    body.append(row)
            if body:
                self.table.check_body(header, self.layout.columns.values(), body)
                yield body
            if time.monotonic() > due:
                logging.getLogger("rr_gym").info("%s: %s lines read", self.path, f"{block[-1].line:,}")
                due = time.monotonic() + _SECONDS_BETWEEN_NOTES

    def _is_comment(self, row: Row) -> bool:
        """A row that begins like a comment may be an event with a name or a number such as #12."""
        return self.layout.columns["time"] == 0 or not any(
            letter.isdigit() for letter in row.cell(self.layout.columns["time"])
        )

    def _read_block(self, rows: Sequence[Row]) -> dict[str, Any]:
        lines = np.array([row.line for row in rows])
        cells = {role: [row.cell(column) for row in rows] for role, column in self.layout.columns.items()}
        for clock, date in (("time", "date"), ("end", "end_date")):
            if date in cells and "%" in (self.form.time_format or ""):
                cells[clock] = [
                    f"{d} {t}".strip() for d, t in zip(cells.pop(date), cells[clock], strict=True)
                ]
        return {"line": lines} | {role: self._read_column(role, own, lines) for role, own in cells.items()}

    def _read_column(self, role: str, cells: list[str], lines: Ints) -> Any:
        if role in _STAMPED:
            return np.array(self._each(self._stamp, cells, lines, BLANK), STAMP)
        if role == "node":
            return np.array(self._each(self._node, cells, lines, 0))
        if role == "censored":
            return np.array(self._each(_truth, cells, lines, False))
        if role == "duration":
            return np.array(self._each(self._duration, cells, lines, 0.0))
        values = np.array(self._each(lambda cell: self._number(role, cell), cells, lines, 0.0))
        if role in ("latitude", "longitude"):
            beyond = np.abs(values) > (90 if role == "latitude" else 360)
            self.bad.mark(lines[beyond], f"the {role} is out of range; are longitude and latitude swapped?")
        return values

    def _each(self, read: Callable[[str], Any], cells: list[str], lines: Ints, stand_in: Any) -> list[Any]:
        """`read` of each cell. Logs repeat themselves, so each distinct one is read once."""
        values, faults = {}, {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = read(cell)
            except InputError as error:
                values[cell], faults[cell] = stand_in, error
                if not self.form.skip_bad_rows:
                    break
        if faults:
            self.bad.mark(lines[[cell in faults for cell in cells]], next(iter(faults.values())))
        return [values[cell] for cell in cells]

    def _stamp(self, cell: str) -> Any:
        return BLANK if len(cell) < 5 and cell.lower() in _NO_VALUE else self.parser.parse(cell)

    def _node(self, cell: str) -> int:
        # A column of whole numbers with a gap in it is saved by pandas as 7.0.
        name = self.names.find(cell) or self.names.find(cell.removesuffix(".0"))
        if name is not None:
            return self.problem.index(name)
        if not cell:
            raise InputError("the node's name is empty")
        if self.form.skip_bad_rows:  # looking for the nearest name is too slow to do for many
            raise InputError(f"unknown node {brief(cell)}")
        raise unknown("node", cell, self.problem.nodes)

    def _number(self, role: str, cell: str) -> float:
        if not cell:
            raise InputError(f"the {role} is empty")
        number = self.numbers.read(f"the {role}", cell)
        if abs(number) > 1e15 or (number < 0 and role in ("amount", "duration")):
            raise InputError(f"the {role} {brief(cell)} is {'negative' if number < 0 else 'too large'}")
        return number

    def _duration(self, cell: str) -> float:
        if cell.lower() in _NO_VALUE:
            return np.nan
        if ":" in cell or cell[-1].isalpha():
            return spelt_seconds(cell, self.unit)
        self.unit_was_assumed = self.unit is None
        return self._number("duration", cell) * (self.unit or 1.0)

    def _duration_unit(self) -> float | None:
        if self.form.duration_unit is not None:
            return unit_seconds(self.form.duration_unit)
        return next(filter(None, map(seconds_in, words(self.layout.heading("duration")))), None)

    def _note_columns(self) -> None:
        columns = self.layout.columns
        self.table.note_skipped(self.passed_over)
        headings = {role: self.layout.heading(role) for role in columns}
        if read_as := [
            f"{brief(own)} as {role}"
            for role, own in headings.items()
            if not role.startswith(column_key(own))
        ]:
            note(self.path, f"read {', '.join(read_as)}")
        missing = [role for role in ("amount", "duration") if role not in columns]
        note_unused(self.path, self.layout.header, columns.values(), missing)
        if self.unit_was_assumed:
            note(self.path, "the durations have no unit, and were read as seconds; see --duration-unit")

    def _assemble(self, columns: dict[str, Any]) -> EventLog:
        lines = columns.pop("line")
        stamps = {role: columns.pop(role) for role in _STAMPED if role in columns}
        timeline = settle(stamps, lines, self.parser, self.form, self.bad)
        del stamps
        good = self.bad.good(lines)
        self.bad.report(int(good.sum()))
        columns = {role: values[good] for role, values in columns.items()}
        times = timeline.times[good]
        waits = columns.get("duration") if timeline.waits is None else timeline.waits[good]
        censored = columns.get("censored", np.zeros(len(times), bool))
        if waits is not None and np.isnan(waits).all():
            waits = None
        elif waits is not None and (still_open := np.isnan(waits)).any():
            waits, censored = self._until_the_last_time(times, waits), censored | still_open
        pair = [columns[role] for role in ("longitude", "latitude", "x", "y") if role in columns]
        return EventLog(
            path=self.path,
            times=times,
            nodes=columns.get("node"),
            places=np.column_stack(pair) if pair else None,
            amounts=columns.get("amount", np.ones(len(times))),
            waits=waits,
            censored=censored,
            in_degrees="latitude" in columns,
            dated=timeline.dated,
            clocked=timeline.clocked,
            bad_rows=len(self.bad.lines),
        )

    def _until_the_last_time(self, times: Floats, waits: Floats) -> Floats:
        """The waits, with each that has no end running to the last time in the log."""
        still_open, longest = np.isnan(waits), np.nanmax(waits)
        waits = np.where(still_open, max(times.max(), np.nanmax(times + waits)) - times, waits)
        note(self.path, f"{still_open.sum():,} events have no end, so were still waiting as the log ends")
        if stale := np.count_nonzero(waits > 2 * longest):
            warn(
                self.path,
                f"{stale:,} of those would have waited over twice as long as any that ended; "
                "if their ends are merely missing, remove their rows",
            )
        return waits


def _truth(cell: str) -> bool:
    truth = as_truth(cell or "no")
    if not isinstance(truth, bool):
        raise InputError(f"censored must be true or false, not {brief(cell)}")
    return truth
