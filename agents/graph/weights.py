"""The network's weights as named arrays, and the ones that ship with the package."""

from pathlib import Path

import numpy as np
import torch

from agents.agent import Arrays
from agents.graph.network import VERSION, EdgeScorer
from agents.storage import read_arrays
from rr_gym.errors import InputError, within

SHIPPED = Path(__file__).with_name("weights.npz")
_PREFIX = "mlp_extractor."  # where stable-baselines3 keeps the network


def read_weights(path: Path) -> Arrays:
    weights = read_arrays(path)
    try:
        scorer_from(weights)
    except InputError as error:
        raise within(path, error) from None
    return weights


def scorer_from(weights: Arrays) -> EdgeScorer:
    """The network with these weights, after checking that they are whole and were made for it."""
    with torch.random.fork_rng(devices=[]):  # its random first weights must not disturb a training run
        scorer = EdgeScorer()
    shapes = {_PREFIX + name: tuple(value.shape) for name, value in scorer.state_dict().items()}
    version = weights.get(_PREFIX + "version", np.array(VERSION)).tolist()
    if version != VERSION:
        raise InputError(f"these graph-ppo weights have version {version!r}, and this rr-gym reads {VERSION}")
    if odd := sorted(shapes.keys() ^ weights.keys()):
        fault = "is missing" if odd[0] in shapes else "does not belong"
        raise InputError(f"these are not graph-ppo's weights: the array {odd[0]!r} {fault}")
    for name, shape in shapes.items():
        if weights[name].shape != shape:
            raise InputError(f"the graph-ppo weights {name!r} have shape {weights[name].shape}, not {shape}")
        if weights[name].dtype != np.float32 or not np.isfinite(weights[name]).all():
            raise InputError(
                f"the graph-ppo weights {name!r} are damaged: not all are finite float32 numbers"
            )
    scorer.load_state_dict({name.removeprefix(_PREFIX): torch.tensor(weights[name]) for name in shapes})
    return scorer
