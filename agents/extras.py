"""Optional dependencies."""

import importlib.util

from rr_gym import InputError


def require(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the {extra} extra; add it with `pip install ".[{extra}]"` in a clone of rr-gym'
        )
