"""Telling a map's format: by its content where that shows it, and else by its suffix."""

import re
from collections.abc import Callable
from pathlib import Path

from rr_gym.errors import InputError
from rr_gym.files.document import Document, read_document
from rr_gym.files.maps.edge_list import read_edge_list
from rr_gym.files.maps.graphml import read_graphml
from rr_gym.files.maps.lattice import lay_cells
from rr_gym.files.maps.moving_ai import read_moving_ai
from rr_gym.files.maps.networkx_formats import GML_OPENING, read_gexf, read_gml, read_node_link
from rr_gym.files.maps.other_formats import other_format, refuse_other_document, xml_root
from rr_gym.files.maps.patrolling_sim import read_patrol
from rr_gym.files.maps.raw_map import RawMap
from rr_gym.files.maps.route_graph import read_route_graph
from rr_gym.files.occupancy_grid import read_occupancy_grid
from rr_gym.files.text import format_suffix, marked_encoding, opened
from rr_gym.support.limits import MAX_XML_BYTES

DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json", ".geojson")
READERS: dict[str, Callable[[Path], RawMap]] = {
    ".graphml": read_graphml,
    ".xml": read_graphml,
    ".gexf": read_gexf,
    ".gml": read_gml,
    ".graph": read_patrol,
    ".map": read_moving_ai,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".edges", ".edgelist", ".xlsx"), read_edge_list),
}
SUFFIXES = (*DOCUMENT_SUFFIXES, *READERS)
NO_CELLS = "clearance is for an occupancy grid, whose cells are laid as it is read"
_HEAD_BYTES = 8192  # enough to get past the comments that a file may begin with


def is_map(document: Document) -> bool:
    """Whether YAML or JSON is a map and not a problem file. Raises for a known format that is neither."""
    content = document.content
    links = content.get("links", content.get("edges"))
    if isinstance(content.get("nodes"), list) and isinstance(links, list):
        return all(isinstance(link, dict) for link in links) and format_suffix(document.path).endswith("json")
    if "edges" in content or isinstance(content.get("graph"), str):
        return False
    refuse_other_document(document)
    return "image" in content or "type" in content or "features" in content


def is_edge_list(path: Path) -> bool:
    return format_suffix(path) in READERS and _reader(path) is read_edge_list


def read_map(source: Path | Document, step_length: float | None, clearance: float | None) -> RawMap:
    """The map in a file, which may be parsed already. The two sizes lay an occupancy grid's cells."""
    if isinstance(source, Path) and format_suffix(source) in DOCUMENT_SUFFIXES:
        source = read_document(source)
    path = source if isinstance(source, Path) else source.path
    if isinstance(source, Document):
        if not is_map(source):
            raise InputError(f"{path}: `graph` must name a map, and this is none; is it a problem file?")
        if "image" in source.content:
            return lay_cells(str(path), read_occupancy_grid(source), step_length, clearance)
    if clearance is not None:
        raise InputError(f"{path}: {NO_CELLS}")
    if isinstance(source, Document):
        return read_node_link(source) if "nodes" in source.content else read_route_graph(source)
    return _reader(path)(path)


def wrong_suffix(path: Path) -> InputError:
    if format_suffix(path) in (".pgm", ".png"):
        return InputError(
            f"{path}: an image has no scale; give the occupancy grid's .yaml file, which names it"
        )
    try:
        head = _head(path)
    except InputError:  # a folder, say, whose suffix is still the first thing to put right
        head = ""
    return other_format(path, head) or InputError(
        f"{path}: expected a file whose name ends in one of {', '.join(SUFFIXES)}, or that and .gz"
    )


def _reader(path: Path) -> Callable[[Path], RawMap]:
    if (by_suffix := READERS.get(format_suffix(path))) is None:
        raise wrong_suffix(path)
    head = _head(path)
    if refusal := other_format(path, head):
        raise refusal
    if root := xml_root(head):
        return {"graphml": read_graphml, "gexf": read_gexf}.get(root, by_suffix)
    if GML_OPENING.search(head):
        return read_gml
    return read_moving_ai if re.match(r"type octile\s+(height|width) ", head) else by_suffix


def _head(path: Path) -> str:
    with opened(path, MAX_XML_BYTES) as file:
        data = file.read(_HEAD_BYTES)
    return data.decode(marked_encoding(data) or "utf-8", "replace").lstrip().replace("\r\n", "\n")
