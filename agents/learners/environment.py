"""The settings that say which environment a learner trains in."""

from typing import Any

from agents.agent import Agent
from rr_gym import InputError
from rr_gym.errors import unknown

DEFAULTS = {"rewards": "expected", "random_start": True, "age_cap": None, "episode_steps": None}
RANGES = {"age_cap": (1, 10**6), "episode_steps": (1, 10**12), "n_envs": (1, 2**16)}
_REWARDS = ("expected", "sampled")


def check_rewards(settings: dict[str, Any]) -> None:
    if settings["rewards"] not in _REWARDS:
        raise unknown("rewards", settings["rewards"], _REWARDS)


def mean_travel(agent: Agent) -> float:
    """Steps per move. Spans that are tuned in moves are stretched by it."""
    return float(agent.problem.graph.travel.mean())


def options(agent: Agent, episode_moves: int) -> dict[str, Any]:
    """The vector environment's options, but for the observation's."""
    if agent.horizon == 0:
        raise InputError(f"{agent.problem.name}: with a horizon of 0 there is no move to learn")
    return {
        "horizon": agent.horizon,
        "rewards": agent.settings["rewards"],
        "random_start": agent.settings["random_start"],
        "max_episode_steps": agent.settings["episode_steps"] or round(episode_moves * mean_travel(agent)),
    }
