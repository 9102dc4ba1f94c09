"""Formats that are known but not read, so that a refusal can name the format and say how to convert it."""

import re
from pathlib import Path

from rr_gym.errors import InputError
from rr_gym.files.document import Document
from rr_gym.files.text import format_suffix

_XML_ROOT = re.compile(r"\s*(?:<\?[^>]*>\s*|<!--.*?-->\s*)*+<(?:[\w.-]+:)?([\w.-]+)[\s>/]", re.DOTALL)
_TNTP = (
    "TNTP, from Transportation Networks for Research. To convert the `_net` file, save its columns "
    "init_node, term_node and length as a .csv file with the header `from,to,length`"
)
_BY_ROOT = {
    "osm": "OpenStreetMap XML, which OSMnx can save as GraphML",
    "net": "a SUMO network",
    "network": "a MATSim or SNDlib network",
    "kml": "KML",
    "gpx": "a GPX track",
    "FeatureCollection": "Geography Markup Language",
    "OpenDRIVE": "an OpenDRIVE road network",
}
_BY_OPENING = {
    r"%%MatrixMarket": "a Matrix Market file",
    r"(?i)\*(vertices|network)\s": "a Pajek network",
    r"(c( .*)?\n)*p (sp|edge|col|max|min) +\d+ +\d+": "a DIMACS graph",
    r"NAME\s*:[\s\S]*?\nDIMENSION\s*:": "a TSPLIB instance",
    r"(strict )?(di)?graph\b[^\n,;]*\{\s*\n": "a Graphviz file",
    r"(?i)([~<].*\n\s*)*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>": _TNTP,
}
_BY_KEYS = {
    "an Open-RMF building map or navigation graph": {"levels"},
    "a VDA 5050 layout (LIF)": {"layouts"},
    "a topological map of ROS's topological_navigation": {"pointset", "nodes"},
    "an Overpass result, which OSMnx can save as GraphML": {"elements", "osm3s"},
    "Cytoscape's JSON": {"elements"},
    "networkx's adjacency JSON": {"adjacency", "nodes"},
    "a study's config, for `rr-gym compare --config`": {"problems"},
}
_BY_SUFFIX = {".tntp": _TNTP}  # its files of nodes and of flows have no opening that shows the format


def xml_root(head: str) -> str | None:
    """The name of the first element, without its prefix, if the text begins as XML does."""
    root = _XML_ROOT.match(head)
    return root[1] if root else None


def other_format(path: Path, head: str) -> InputError | None:
    """The refusal, if the beginning of the file's text or its suffix shows a format that is not read."""
    openings = (kind for opening, kind in _BY_OPENING.items() if re.match(opening, head))
    kind = _BY_ROOT.get(xml_root(head) or "") or next(openings, None) or _BY_SUFFIX.get(format_suffix(path))
    return _not_read(path, kind) if kind else None


def refuse_other_document(document: Document) -> None:
    """Raise if the top-level keys of YAML or JSON show a format that is not read."""
    content = document.content
    for kind, keys in _BY_KEYS.items():
        if keys <= content.keys():
            raise _not_read(document.path, kind)
    if any(isinstance(value, dict) and "ros__parameters" in value for value in content.values()):
        raise _not_read(document.path, "a ROS parameter file")


def _not_read(path: Path, kind: str) -> InputError:
    name, _, cure = kind.partition(". ")
    refusal = f"{path}: this is {name}; it is not read as a map or a problem, as GraphML and edge lists are"
    return InputError(f"{refusal}. {cure}" if cure else refusal)
