"""Map formats. Each reader turns a path into a `Map`."""

from collections.abc import Callable
from pathlib import Path

from rr_gym.errors import InputError
from rr_gym.files.maps.edge_list import read_edge_list
from rr_gym.files.maps.graphml import read_graphml
from rr_gym.files.maps.map import Map
from rr_gym.files.maps.moving_ai import read_moving_ai
from rr_gym.files.maps.patrol import read_patrol

READERS: dict[str, Callable[[Path], Map]] = {
    ".graphml": read_graphml,
    ".xml": read_graphml,
    ".graph": read_patrol,
    ".map": read_moving_ai,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".edges", ".edgelist"), read_edge_list),
}


def read_map(path: Path) -> Map:
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: a map's name must end in one of {', '.join(READERS)}")
    return reader(path)
