"""The node nearest to each event, by real distance."""

from dataclasses import replace

import numpy as np

from rr_gym.errors import InputError
from rr_gym.files.logs.event_log import EventLog
from rr_gym.problem import Problem
from rr_gym.support.arrays import Floats, Ints

_EARTH_RADIUS = 6_371_008.8  # metres
_PLACES_AT_ONCE = 2**17  # which keeps the scratch arrays small, and Ctrl-C quick
_PLACES_TRIED = 1000  # in each order


def with_checked_places(problem: Problem, log: EventLog, within: float) -> EventLog:
    """The log with x or the longitude first. Raises unless its coordinates are of the map's kind."""
    assert log.places is not None
    if problem.coordinates is None:
        raise InputError(
            f"{log.path}: the events have coordinates, but the nodes of {problem.name} have none; "
            "give them in a table with --nodes, or give the log a node column"
        )
    if log.in_degrees and not problem.geographic:
        raise InputError(
            f"{log.path}: the events have longitude and latitude, but the nodes of {problem.name} have x and "
            "y; if those are degrees, head their columns lon and lat, or set `geographic: true`"
        )
    places = _longitude_first(problem, log, within) if problem.geographic and log.either_order else log.places
    if problem.geographic and (np.abs(places) > (360, 90)).any(axis=1).mean() > 0.5:
        raise InputError(f"{log.path}: x and y are not longitude and latitude, as on {problem.name}")
    return replace(log, places=places)


def _longitude_first(problem: Problem, log: EventLog, within: float) -> Floats:
    """Bare pairs in the order that puts them on the map."""
    assert log.places is not None
    orders = [log.places[:, ::-1], log.places]
    stride = max(len(log.places) // _PLACES_TRIED, 1)
    distances = [nearest_nodes(problem, places[::stride])[1] for places in orders]
    if all((own <= within).any() for own in distances):
        raise InputError(
            f"{log.path}: the points are near {problem.name} with either the latitude or the longitude "
            "first; put the two in columns of their own"
        )
    return orders[int(distances[1].min() < distances[0].min())]


def nearest_nodes(problem: Problem, places: Floats) -> tuple[Ints, Floats]:
    """Each place's nearest node and its distance: along the Earth in metres, or in a flat map's units."""
    from scipy.spatial import KDTree

    assert problem.coordinates is not None
    in_space = _on_sphere if problem.geographic else np.asarray
    tree = KDTree(in_space(problem.coordinates))
    nodes = np.empty(len(places), np.int64)
    distances = np.empty(len(places))
    for start in range(0, len(places), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        distances[some], nodes[some] = tree.query(in_space(places[some]))
    if problem.geographic:  # from chords to arcs
        distances = 2 * _EARTH_RADIUS * np.arcsin(np.minimum(distances / 2, 1))
    return nodes, distances


def _on_sphere(places: Floats) -> Floats:
    longitude, latitude = np.radians(places).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
