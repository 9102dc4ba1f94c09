"""Reading the cells of a log that are not times: nodes, places, amounts and durations."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from rr_gym.errors import InputError, brief, unknown
from rr_gym.files.logs.cells import NO_VALUE, Cells, as_bools, as_floats
from rr_gym.files.logs.durations import spelt_seconds
from rr_gym.files.node_table import Names
from rr_gym.files.numbers import TableNumbers, as_truth
from rr_gym.problem import Problem
from rr_gym.support.arrays import Bools, Floats, Ints

_COORDINATE = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# WKT and GeoJSON, which have x or the longitude first.
POINT_WORD = r"""(?:srid=\d+;)?point\s*z?\s*\(|\{.*coordinates["']\s*:\s*\["""
# Those, or a bare pair. Only WKT and GeoJSON may have a height.
POINT = (
    rf"(?:(?P<word>{POINT_WORD})|[(\[]?)\s*(?P<x>{_COORDINATE})(?:\s*[,;]\s*|\s+)(?P<y>{_COORDINATE})"
    rf"(?:[,\s]+{_COORDINATE}\s*[)\]]|\s*[)\]]?)(?:[^\d]*\}})?"
)
_LARGEST_NUMBER = 1e15  # above it, sums lose whole units
_CACHED_CELLS = 2**17  # more than the seconds in a day


class ValueReader:
    """Reads a column of one role, a block at a time.

    Args:
        problem: The map, whose nodes the log may name.
        numbers: Knows the log's decimal mark.
        unit: The seconds in a duration of 1, if that is known.
        suggest: Whether to look for the name that was meant, which is too slow to do for many.
    """

    def __init__(self, problem: Problem, numbers: TableNumbers, unit: float | None, suggest: bool) -> None:
        self._problem = problem
        self._names = Names(dict.fromkeys(problem.nodes))
        self._numbers = numbers
        self._unit = unit
        self._suggest = suggest
        self._cached_duration = lru_cache(_CACHED_CELLS)(self._duration)
        self.unit_was_assumed = False
        self.saw_bare_pair = False

    def read(self, role: str, cells: Cells) -> NDArray[Any]:
        if role == "node":
            return self._nodes(cells)
        if role == "censored":
            return cells.each(_truth, False)
        if role == "point":
            return self._points(cells)
        values = self._amounts(role, cells)
        if role in ("latitude", "longitude"):
            beyond = np.abs(values) > (90 if role == "latitude" else 360)
            cells.reject(beyond, f"the {role} {{cell}} is out of range; are longitude and latitude swapped?")
        return values

    def _nodes(self, cells: Cells) -> Ints:
        return cells.each(self._node, np.int32(0))

    def _node(self, cell: str) -> int:
        # A column of whole numbers with a gap in it is saved by pandas as 7.0.
        name = self._names.find(cell) or self._names.find(cell.removesuffix(".0"))
        if name is not None:
            return self._problem.index(name)
        if not cell:
            raise InputError("the node's name is empty")
        if self._suggest:
            raise unknown("node", cell, self._problem.nodes)
        raise InputError(f"unknown node {brief(cell)}")

    def _amounts(self, role: str, cells: Cells) -> Floats:
        """Numbers of any role. Those that are plain are read at once, and the others one by one."""
        plain = self._plain(cells)
        values = np.empty(len(cells))
        values[plain] = as_floats(cells.only(np.flatnonzero(plain)).text)
        if role == "duration":
            self.unit_was_assumed |= self._unit is None and bool(plain.any())
            values[plain] *= self._unit or 1.0
        read = self._cached_duration if role == "duration" else lambda cell: self._number(role, cell)
        values[~plain] = cells.only(np.flatnonzero(~plain)).each(read, np.nan)
        if role in ("amount", "duration"):
            cells.reject(values < 0, f"the {role} {{cell}} is negative")
        cells.reject(np.abs(values) > _LARGEST_NUMBER, f"the {role} {{cell}} is too large")
        return values

    def _plain(self, cells: Cells) -> Bools:
        marks = self._numbers.marks - self._numbers.gaps
        fraction = (
            rf"(?:{re.escape(min(marks))}\d+)?" if marks == self._numbers.marks and len(marks) == 1 else ""
        )
        return cells.matching(rf"-?\d+{fraction}")

    def _number(self, role: str, cell: str) -> float:
        if not cell:
            raise InputError(f"the {role} is empty")
        return self._numbers.read(f"the {role}", cell)

    def _duration(self, cell: str) -> float:
        if cell.lower() in NO_VALUE:
            return np.nan
        if ":" in cell or cell[-1].isalpha():
            return spelt_seconds(cell, self._unit)
        self.unit_was_assumed |= self._unit is None
        return self._number("duration", cell) * (self._unit or 1.0)

    def _points(self, cells: Cells) -> Floats:
        found = pc.extract_regex(cells.text, f"(?i)^{POINT}$")
        matched = as_bools(found.is_valid())
        cells.reject(~matched, "{cell} is not a point like POINT (10.0 50.0) or (50.0, 10.0)")
        found = found.drop_null()
        bare = as_bools(pc.equal(found.field("word"), ""))
        if bare.any() and not bare.all():
            mixed = matched.copy()
            mixed[matched] = bare
            cells.reject(mixed, "{cell} is a bare pair among points, so its order is unclear")
        self.saw_bare_pair |= bool(bare.all() and len(bare))
        points = np.zeros((len(cells), 2))
        points[matched] = np.column_stack([as_floats(found.field(axis)) for axis in "xy"])
        cells.reject(np.abs(points).max(axis=1) > _LARGEST_NUMBER, "the point {cell} is too large")
        return points


def _truth(cell: str) -> bool:
    truth = as_truth(cell or "no")
    if not isinstance(truth, bool):
        raise InputError(f"censored must be true or false, not {brief(cell)}")
    return truth
