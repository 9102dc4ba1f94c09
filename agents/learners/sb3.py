"""The training loop that all learners from stable-baselines3 share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.agent import Arrays, Learner
from rr_gym import InputError, Policy

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

    from agents.training.progress import Training

_OPTIMIZER = "optimizer/"


class SB3Learner(Learner):
    """A subclass builds a model, and turns the arrays of its `policy.state_dict()` into a Policy.

    stable-baselines3 never knows the budget: its own schedules would start again on resuming, and
    cannot follow a time limit. `schedule` is called before each rollout instead.
    """

    _model: "BaseAlgorithm | None" = None
    _stored: Arrays | None = None  # the weights, and perhaps the optimizer's state, while no model runs

    @abstractmethod
    def make_model(self, seed: int) -> "BaseAlgorithm":
        """A new model on its own vector environment. Stored or initial weights are loaded afterwards."""

    @abstractmethod
    def policy_from(self, weights: Arrays) -> Policy:
        """Raises InputError if the weights have the wrong shape. It is called often, so keep it quick."""

    def initial_weights(self) -> Arrays | None:
        """The weights that a pretrained learner begins with."""
        return None

    def schedule(self, model: Any, progress: float) -> None:
        """Set what changes as `progress` goes from 0 to 1; see `set_learning_rate`."""

    def policy(self) -> Policy:
        return self.policy_from(self.weights())

    def weights(self) -> Arrays:
        if self._model is not None:
            return {name: value.numpy().copy() for name, value in self._model.policy.state_dict().items()}
        stored = self._stored or self.initial_weights()
        if stored is None:
            raise InputError("this agent has not been trained")
        return {name: value for name, value in stored.items() if not name.startswith(_OPTIMIZER)}

    def load_weights(self, weights: Arrays) -> None:
        self._stored = weights

    def snapshot(self) -> Arrays:
        if self._model is None:
            return self._stored or self.weights()
        state = self._model.policy.optimizer.state_dict()["state"]
        return self.weights() | {
            f"{_OPTIMIZER}{place}/{name}": np.asarray(value).copy()
            for place, values in state.items()
            for name, value in values.items()
        }

    def learn(self, training: "Training") -> None:
        with one_thread():
            self._run_model(training, training.seed, until=1.0)

    def _run_model(self, training: "Training", seed: int, until: float) -> None:
        """Build a model, and train it until `training.progress` reaches `until`."""
        model = self.make_model(seed)
        if stored := self._stored or self.initial_weights():
            _load_into(model, stored)
        model.set_logger(_logger(training))
        self._model = model

        def between_rollouts(steps: int) -> bool:
            training.advance(steps)
            self.schedule(model, training.progress)
            return training.running and training.progress < until

        try:
            model.learn(2**62, callback=_callback(between_rollouts), log_interval=0 or None)  # type: ignore[arg-type]
        finally:
            self._stored, self._model = self.snapshot(), None
            if model.env is not None:
                model.env.close()


def set_learning_rate(model: "BaseAlgorithm", rate: float) -> None:
    model.lr_schedule = lambda _: rate


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from threads, and results repeat only with a fixed number."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _load_into(model: "BaseAlgorithm", stored: Arrays) -> None:
    import torch

    weights, state = {}, {}  # type: ignore[var-annotated]
    for key, value in stored.items():
        if key.startswith(_OPTIMIZER):
            _, place, name = key.split("/")
            state.setdefault(int(place), {})[name] = torch.tensor(value)
        else:
            weights[key] = torch.tensor(value)
    try:
        model.policy.load_state_dict(weights)
    except RuntimeError as error:
        raise InputError(f"the stored weights do not fit the network: {error}") from None
    optimizer = model.policy.optimizer
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def _callback(between_rollouts: Callable[[int], bool]) -> Any:
    from stable_baselines3.common.callbacks import BaseCallback

    class BetweenRollouts(BaseCallback):
        counted, going = 0, True

        def _on_rollout_start(self) -> None:
            self.going = between_rollouts(self.model.num_timesteps - self.counted)
            self.counted = self.model.num_timesteps

        def _on_step(self) -> bool:
            return self.going

    return BetweenRollouts()


def _logger(training: "Training") -> Any:
    """A logger with no folder; the default one leaves a temporary folder behind."""
    from stable_baselines3.common.logger import Logger

    return Logger(None, [])
