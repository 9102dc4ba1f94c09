"""Folder names that change whenever a result might, so that nothing stale is reused."""

import hashlib
import json
import re
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from agents.agent import Arrays


def folder_name(name: str, identity: Any) -> str:
    """Something of the name that is safe on every file system, then a hash of it and of JSON data."""
    digest = hashlib.sha256(json.dumps([name, identity], sort_keys=True).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', name)[:40].strip('-') or 'x'}-{digest[:10]}"


def weights_digest(weights: Arrays) -> str:
    return hashlib.sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()


def code_digest(kind: type) -> str:
    """A hash of a user's class, and of the classes, functions and constants that it uses from its module.

    It reads compiled code, since a class in a notebook has no source file, and a script's source
    changes with every seed added.
    """
    return hashlib.sha256("\n".join(_parts(kind, kind.__module__, set())).encode()).hexdigest()


def _parts(thing: Any, module: str, seen: set[int]) -> Iterator[str]:
    thing = getattr(thing, "__func__", thing) if isinstance(thing, classmethod | staticmethod) else thing
    if isinstance(thing, bool | int | float | str | bytes | None):
        yield repr(thing)
    elif isinstance(thing, frozenset):
        yield from sorted(map(repr, thing))
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _parts(item, module, seen)
    elif isinstance(thing, property):
        yield from _parts(thing.fget, module, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code.hex()
        yield from _parts((thing.co_names, thing.co_consts), module, seen)
    elif isinstance(thing, type | FunctionType) and thing.__module__ == module and id(thing) not in seen:
        seen.add(id(thing))
        yield from _parts(_members(thing), module, seen)


def _members(thing: type | FunctionType) -> tuple[Any, ...]:
    if isinstance(thing, type):
        return (*thing.__bases__, *(item for item in vars(thing).items() if item[0] != "__firstlineno__"))
    used = (thing.__globals__.get(name) for name in _names(thing.__code__))
    cells = (cell.cell_contents for cell in thing.__closure__ or ())
    return (thing.__code__, thing.__defaults__, *used, *cells)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
