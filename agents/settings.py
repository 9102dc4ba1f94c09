"""An agent's settings from text, as files and the command line give them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from agents.agent import Agent
from rr_gym import InputError
from rr_gym.files.document import read_document

_WORDS = {"true": True, "false": False, "null": None}


def read_settings(kind: type[Agent], path: Path | None, changes: Iterable[str]) -> dict[str, Any]:
    """The settings in a file, under changes such as `gamma=0.99` or `net_arch=128,128`."""
    texts = {}
    for change in changes:
        key, equals, value = (part.strip() for part in change.partition("="))
        if not equals:
            raise InputError(f"a setting is given as KEY=VALUE, not {change!r}")
        items = [item.strip() for item in value.strip("[]").split(",") if item.strip()]
        texts[key] = items if isinstance(kind.defaults.get(key), list | tuple) else value
    settings = typed_settings(kind, texts)
    if path is None:
        return settings
    settings = typed_settings(kind, read_document(path).content) | settings
    try:
        return kind.settle(settings)
    except InputError as error:
        raise InputError(f"{path}{' or --set' if texts else ''}: {error}") from None


def typed_settings(kind: type[Agent], texts: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _from_text(value, kind.defaults.get(key)) for key, value in texts.items()}


def _from_text(value: Any, default: Any = None) -> Any:
    """The kind of value that the text looks like, unless the default is text too."""
    if isinstance(value, list):
        return [
            _from_text(item, default[0] if isinstance(default, list) and default else None) for item in value
        ]
    if isinstance(value, dict):
        return {key: _from_text(item) for key, item in value.items()}
    if not isinstance(value, str) or isinstance(default, str):
        return value
    if value.lower() in _WORDS:
        return _WORDS[value.lower()]
    for number in (int, float):
        with suppress(ValueError):
            return number(value)
    return value
