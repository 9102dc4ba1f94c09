"""The keys of a problem file: their names, their types, and overriding them."""

import csv
from collections.abc import Mapping
from numbers import Real
from typing import Any

from rr_gym.errors import InputError, brief, under, unknown, within
from rr_gym.files.numbers import as_number, as_truth
from rr_gym.support.checks import whole_number

FORMAT = 2  # a problem that needs none of the keys below is saved as format 1
FORMAT_2_KEYS = ("robots", "visible", "step_seconds", "metres", "floor_plan", "clearance")
PROBLEM_SUFFIXES = (".yaml", ".yml", ".json")
SHARED_KEYS = ("rate", "survival", "decay", "arrivals", "loss")
FILE_KEYS = (
    *("format", "edges", "graph", "directed", "step_length", "start"),
    *SHARED_KEYS,
    *("nodes", "adversary", "order", "geographic", "columns", "sheet"),
    *FORMAT_2_KEYS,
)
_RIVALS = {"survival": "decay", "decay": "survival", "edges": "graph", "graph": "edges"}


def typed(keys: Mapping[str, Any], allowed: tuple[str, ...] = FILE_KEYS) -> dict[str, Any]:
    """The keys that have a value, with text turned into the number or truth that each key calls for.

    What does not fit is left as it is, for Problem to refuse.
    """
    with under("format"):
        version = FORMAT if keys.get("format") is None else as_number(keys["format"])
        if whole_number("format", version, 1, 10**6) > FORMAT:
            raise InputError(f"this is format {version}, from a newer rr-gym; this one reads up to {FORMAT}")
    result = {}
    for key, value in keys.items():
        if key not in allowed:
            with under(key):
                raise unknown("key", key, allowed)
        left_empty = key in ("nodes", "adversary") and isinstance(value, str) and not value
        if value is not None and key != "format" and not left_empty:
            with under(key):
                result[key] = _typed_value(key, value)
    return result


def overridden(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`keys` under `overrides`. Survival and decay replace each other, as do edges and graph.

    A list of robots replaces `start`, and a count that replaces a list begins where its first robot did.
    """
    kept = {key: value for key, value in keys.items() if _RIVALS.get(key) not in overrides}
    if "robots" in overrides:
        if not isinstance(overrides["robots"], Real):
            kept.pop("start", None)
        elif isinstance(keys.get("robots"), list) and keys["robots"]:
            kept["start"] = keys["robots"][0]
    return kept | dict(overrides)


def _typed_value(key: str, value: Any) -> Any:
    if key in ("rate", "survival", "step_length", "step_seconds", "clearance", "x", "y", "power"):
        return _number(key, value)
    if key in ("directed", "geographic", "metres", "visible"):
        return as_truth(value)
    if key == "robots" and isinstance(value, str):
        return _robots(value)
    if key == "adversary" and isinstance(value, str):
        return [value]
    if key == "decay" and isinstance(value, list):
        return [_number("each share of a decay", share) for share in value]
    if key == "decay" and isinstance(value, dict):
        return {name: _number(name, item) for name, item in value.items()}
    if key == "edges" and isinstance(value, list):
        return [[*e[:2], as_number(e[2])] if type(e) is list and len(e) == 3 else e for e in value]
    if key == "nodes" and isinstance(value, dict):
        return {name: _typed_node(name, own) for name, own in value.items()}
    return value


def _robots(text: str) -> Any:
    """A lone number is a count. Anything else is a row of CSV that names the starts."""
    if not isinstance(count := as_number(text), str):
        return count
    try:
        return [name.strip() for name in next(csv.reader([text], strict=True, skipinitialspace=True)) if name]
    except csv.Error as error:
        raise InputError(f"robots: cannot read the starts as a row of CSV: {error}") from None


def _typed_node(name: str, own: Any) -> Any:
    if not isinstance(own, dict):
        return {} if own is None or (isinstance(own, str) and not own) else own
    result = {}
    for key, value in own.items():
        try:
            result[key] = _typed_value(key, value) if key in (*SHARED_KEYS, "x", "y") else value
        except InputError as error:
            raise within(f"node {brief(name)}", error, name, key) from None
    return result


def _number(key: str, value: Any) -> Any:
    number = as_number(value)
    if isinstance(number, str) and not isinstance(as_number(number.replace(",", ".")), str):
        raise InputError(f"{key} is {brief(value)}; write a number with a decimal point and no comma")
    return number
