"""A node's reward process, checked as it is built from the keys of a problem file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from rr_gym.decay import Decay, Listed, Power, Survival
from rr_gym.errors import InputError, unknown
from rr_gym.limits import MAX_RATE

ARRIVAL_LAWS = ("poisson", "bernoulli", "geometric", "constant", "exponential")
LOSSES = ("items", "fade")
NODE_KEYS = ("rate", "survival", "decay", "arrivals", "loss", "x", "y")


@dataclass(frozen=True)
class NodeSettings:
    rate: float = 1.0
    decay: Decay | None = None
    arrivals: str = "poisson"
    loss: str = "items"
    x: float | None = None
    y: float | None = None

    def updated(self, keys: Mapping[str, Any]) -> "NodeSettings":
        """These settings under the given keys; a value of None changes nothing."""
        given = {key: value for key, value in keys.items() if value is not None}
        if "survival" in given and "decay" in given:
            raise InputError("give either survival or decay, not both")
        changes: dict[str, Any] = {}
        for key, value in given.items():
            if key == "rate":
                changes[key] = _rate(value)
            elif key in ("survival", "decay"):
                changes["decay"] = _survival(value) if key == "survival" else _decay(value)
            elif key in ("arrivals", "loss"):
                choices = ARRIVAL_LAWS if key == "arrivals" else LOSSES
                if value not in choices:
                    raise unknown(key, value, choices)
                changes[key] = value
            elif key in ("x", "y"):
                changes[key] = finite_number(key, value)
            else:
                raise unknown("key", key, NODE_KEYS)
        return replace(self, **changes)

    def completed(self) -> "NodeSettings":
        """Check what depends on several keys, and force fading where amounts are not whole."""
        if self.decay is None:
            raise InputError("no survival or decay is given, and survival has no default")
        if self.arrivals == "bernoulli" and self.rate > 1:
            raise InputError(f"bernoulli arrivals need a rate of at most 1, not {self.rate:g}")
        fractional = self.arrivals == "exponential" or (self.arrivals == "constant" and self.rate % 1)
        return replace(self, loss="fade") if fractional else self


def finite_number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < math.inf:
        raise InputError(f"{key} must be a finite number, not {value!r}")
    return float(value)


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    if not least <= finite_number(key, value) <= most or value % 1:
        raise InputError(f"{key} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def _rate(value: Any) -> float:
    rate = finite_number("rate", value)
    if not 0 <= rate <= MAX_RATE:
        raise InputError(f"rate must be from 0 to {MAX_RATE:g}, not {rate:g}")
    return rate + 0.0  # turns -0.0 into 0.0


def _survival(value: Any) -> Survival:
    survival = finite_number("survival", value)
    if not 0 < survival <= 1:
        raise InputError(f"survival must be above 0 and at most 1, not {survival!r}")
    return Survival(survival)


def _decay(value: Any) -> Decay:
    if isinstance(value, Decay):
        return value
    if isinstance(value, Mapping) and list(value) == ["power"]:
        power = finite_number("the decay's power", value["power"])
        if power <= 0:
            raise InputError(f"the decay's power must be above 0, not {power:g}")
        return Power(power)
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        raise InputError(f"decay must be a list of shares or {{power: P}}, not {value!r}")
    shares = tuple(finite_number("each share of a decay", share) for share in value)
    if not shares or shares[0] != 1 or shares[-1] < 0 or (np.diff(shares) > 0).any():
        raise InputError("a decay must start at 1, never rise, and stay at 0 or above")
    return Listed(shares)
