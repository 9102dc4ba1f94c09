"""YAML or JSON settings, checked against a pydantic model."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rr_gym.errors import InputError, brief, unknown
from rr_gym.files.document import read_document

_Model = TypeVar("_Model", bound=BaseModel)


def read_config(path: str | os.PathLike[str], model: type[_Model]) -> _Model:
    """Read a file into `model`. An error names the file, the line, the key and the cause.

    Every scalar reaches the model as the text that was typed, and its field's type converts it. So
    the model must not be strict, and a field of type `Any` receives text.
    """
    document = read_document(Path(path))
    return validated(model, document.content, document.place)


def validated(
    model: type[_Model], content: Mapping[str, Any], place: str | Callable[[Sequence[str | int]], str]
) -> _Model:
    """`content` as a `model`. `place` says where it came from, given the keys of a bad value."""
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key also shows as a missing one, and the misspelling is the better message.
    error = next((error for error in errors if error["type"] == "extra_forbidden"), errors[0])
    keys = list(_keys_present(content, error["loc"]))
    name = ".".join(map(str, keys))
    if error["type"] == "extra_forbidden":
        cause = str(unknown("key", error["loc"][-1], _field_names(model, top=len(keys) == 1)))
    elif error["type"] == "missing":
        cause = f"the key {error['loc'][-1]!r} is missing" + (f" from {name}" if name else "")
    else:
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if error["type"] != "value_error":
            cause += f" (found {brief(error['input'])})"
        cause = f"{name}: {cause}" if name else cause
    raise InputError(f"{place if isinstance(place, str) else place(keys)}: {cause}")


def _keys_present(content: Any, location: Sequence[str | int]) -> Iterator[str | int]:
    """pydantic's location without the names of a union's members, which are not in the file."""
    for key in location:
        in_list = isinstance(content, list) and isinstance(key, int) and key < len(content)
        if in_list or (isinstance(content, Mapping) and key in content):
            content = content[key]
            yield key


def _field_names(model: type[BaseModel], top: bool) -> list[str]:
    if top:
        return [field.alias or name for name, field in model.model_fields.items()]
    parts = model.model_json_schema().get("$defs", {}).values()
    return list(dict.fromkeys(name for part in parts for name in part.get("properties", ())))
