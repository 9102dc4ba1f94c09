"""The node attributes that GraphML and networkx share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rr_gym.files.numbers import as_number

_LONGITUDES, _LATITUDES = ("lon", "longitude", "lng"), ("lat", "latitude")
NODE_ATTRIBUTES = ("rate", "survival", "x", "y", "pos", *_LONGITUDES, *_LATITUDES)


def node_keys(nodes: Mapping[str, Mapping[str, Any]], crs: object) -> tuple[dict[str, dict[str, Any]], bool]:
    """Each node's keys from its NODE_ATTRIBUTES, and whether x and y are longitude and latitude."""
    pairs = [(east, north) for east in _LONGITUDES for north in _LATITUDES]
    degrees = next((p for p in pairs if all(p[0] in own and p[1] in own for own in nodes.values())), None)
    east, north = degrees or ("x", "y")
    result = {}
    for name, own in nodes.items():
        keys = {key: own[key] for key in ("rate", "survival") if key in own}
        place = (own[east], own[north]) if east in own and north in own else _pair(own.get("pos"))
        keys.update(zip("xy", place, strict=False))
        result[name] = {key: as_number(value) for key, value in keys.items()}
    in_degrees = re.search(r"^(\+init=)?epsg:4326$|proj=longlat|^wgs ?84$|crs84$", str(crs).strip().lower())
    return result, bool(degrees or in_degrees)


def _pair(position: Any) -> Sequence[Any]:
    if isinstance(position, str):  # Graphviz's "1,2!", or a tuple saved as text
        position = position.strip("()[]! ").replace(",", " ").split()
    is_vector = isinstance(position, Sequence) or (isinstance(position, np.ndarray) and position.ndim == 1)
    return position[:2] if is_vector and len(position) >= 2 else ()
