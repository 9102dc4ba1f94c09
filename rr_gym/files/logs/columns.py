"""The role of each of a log's columns. One that the user named beats every guess."""

import re
from collections.abc import Mapping

from rr_gym.errors import brief, some
from rr_gym.files.logs import headings
from rr_gym.files.logs.beside_times import companions
from rr_gym.files.logs.log_format import END_ROLES, LogFormat
from rr_gym.files.logs.sample import Sample, has_digit
from rr_gym.files.logs.time_columns import TimeChooser
from rr_gym.files.logs.values import POINT, POINT_WORD
from rr_gym.files.node_table import Names
from rr_gym.files.table import column_key, find_named
from rr_gym.files.text import note, warn

_WAIT_ROLES = (*END_ROLES, "duration", "censored")
_PLACES = (("longitude", "latitude"), ("x", "y"), ("point",))
_NEVER_NODES = {"", "id", "index", "row", "no", "number", "event", "eventid"}
_POINT_WORDS = {
    "location",
    "point",
    "position",
    "coordinates",
    "coords",
    "geometry",
    "geom",
    "latlon",
    "latlng",
}


class RoleFinder:
    """Gives each role a column.

    Args:
        sample: The log's first rows.
        form: The user's options.
        given: The heading that the user gave for some roles, or "" to have none.
    """

    def __init__(self, sample: Sample, form: LogFormat, given: Mapping[str, str]) -> None:
        self._sample = sample
        self._named = find_named(sample.header, given)
        self._dropped = {role for role, heading in given.items() if not heading}
        self._times = TimeChooser(sample, form, self._named, self._dropped)

    def roles(self, nodes: Names, placed: bool, use_ends: bool) -> dict[str, int]:
        """The column of each role. `placed` says that the map has coordinates."""
        roles = self._times.start()
        if not roles:
            cause = f"none of {some(self._sample.header.cells)} is clearly a time; use --columns time=HEADING"
            raise self._sample.refusal(cause)
        if use_ends:
            roles |= self._waits(start_has_clock=bool(roles.keys() & {"time", "hour"}))
        elif self._named.keys() & set(_WAIT_ROLES) or self._times.has_an_end() or self._headed("duration"):
            cause = "its end times were not used, since a survival or decay is given"
            note(self._sample.path, f"{cause}; fit and replay both use them when none is")
        roles |= self._guess("amount")
        kept = {"am_pm", "zone"} | ({"end_am_pm", "end_zone"} if "end" in roles else set())
        roles |= {role: column for role, column in self._named.items() if role in kept}
        roles |= self._place(roles, nodes, placed)
        return roles | companions(self._sample, self._named | roles, self._named.keys() | self._dropped)

    def _headed(self, role: str) -> list[int]:
        """The columns whose headings most plainly name the role."""
        cells = self._sample.header.cells
        found = {column: headings.plain_role(cell) for column, cell in enumerate(cells)}
        ranks = {
            column: rank
            for column, (own, rank) in found.items()
            if own == role and column not in self._named.values()
        }
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def _waits(self, start_has_clock: bool) -> dict[str, int]:
        """An end, a duration or, if both are named or both guessed, the two, which must then agree."""
        end_is_named = bool(self._named.keys() & {"end", "end_date"})
        duration_is_named = "duration" in self._named
        roles: dict[str, int] = {}
        if end_is_named or not (duration_is_named or "end" in self._dropped):
            roles |= self._times.end(start_has_clock)
        if duration_is_named or not end_is_named:
            roles |= self._guess("duration")
        return roles | self._guess("censored") if roles else {}

    def _guess(self, role: str) -> dict[str, int]:
        """The named column, or the one that is plainly headed for the role, if its cells agree."""
        if role in self._named or role in self._dropped:
            return {role: self._named[role]} if role in self._named else {}
        cells = self._sample.header.cells
        best = self._headed(role)
        if len({column_key(cells[column]) for column in best}) > 1:
            names = some(cells[column] for column in best)
            raise self._sample.refusal(
                f"any of {names} could be the {role}; choose with --columns {role}=HEADING"
            )
        if (
            best
            and role in ("amount", "duration")
            and self._sample.mostly(best[0], lambda c: not has_digit(c))
        ):
            warn(
                self._sample.path,
                f"{brief(cells[best[0]])} holds no numbers, so it was not read as the {role}",
            )
            return {}
        return {role: best[0]} if best else {}

    def _place(self, taken: Mapping[str, int], nodes: Names, placed: bool) -> dict[str, int]:
        """The node column or one kind of coordinates: what the user named, or else what the map can use."""
        if "node" in self._named:
            return {"node": self._named["node"]}
        named_kinds = [kind for kind in _PLACES if self._named.keys() & set(kind)]
        place = next(filter(None, map(self._coordinates, named_kinds or _PLACES)), {})
        if place and named_kinds:
            return place
        if named_kinds:
            raise self._sample.refusal(f"--columns needs both of {' and '.join(named_kinds[0])}")

        def names_nodes(column: int) -> bool:
            cells = self._sample.filled(column)
            found = sum(nodes.find(cell) is not None for cell in cells)
            return 2 * found > len(self._sample)

        node = self._guess("node")
        has_pair = bool(place and placed) and "point" not in place
        if not node and not has_pair and "node" not in self._dropped:
            keys = dict(enumerate(map(column_key, self._sample.header.cells)))
            used = [*taken.values(), *place.values(), *self._named.values()]
            free = [column for column, key in keys.items() if key not in _NEVER_NODES and column not in used]
            if place and placed:  # beside a point, numbers may match the nodes' names by chance
                free = [column for column in free if not self._sample.mostly(column, str.isdecimal)]
            fitting = list(filter(names_nodes, free))
            node = {"node": fitting[0]} if len(fitting) == 1 else {}
        if node and (not (place and placed) or names_nodes(node["node"])):
            return node
        if not place:
            raise self._sample.refusal(
                f"none of {some(self._sample.header.cells)} is clearly a node column, latitude and "
                "longitude, x and y, or a point; name them, as in --columns node=HEADING"
            )
        return place

    def _coordinates(self, kind: tuple[str, ...]) -> dict[str, int]:
        if kind == ("point",) and "point" not in self._named.keys() | self._dropped:
            return self._point()
        found = {role: column for own in kind for role, column in self._guess(own).items()}
        return found if len(found) == len(kind) else {}

    def _point(self) -> dict[str, int]:
        """`POINT (10 50)` says what it is. A bare pair of numbers needs a heading that does."""
        found = []
        for column, heading in enumerate(self._sample.header.cells):
            said = set(headings.words(heading)) | {column_key(heading)}
            is_pair = said & _POINT_WORDS and self._sample.mostly(column, re.compile(POINT, re.I).fullmatch)
            is_point = is_pair or self._sample.mostly(column, re.compile(POINT_WORD, re.I).match)
            if is_point and headings.is_of_the_start(heading) and column not in self._named.values():
                found.append(column)
        if len(found) > 1:
            names = some(self._sample.header.cells[column] for column in found)
            raise self._sample.refusal(
                f"any of {names} could be the point; choose with --columns point=HEADING"
            )
        return {"point": found[0]} if found else {}
