"""A policy from an agent's name or a run folder."""

import os

from agents.agent import Agent, Learner
from agents.registry import agent_class, agent_path
from rr_gym import InputError, Policy, Problem


def policy(
    source: str | os.PathLike[str] | type[Agent], problem: Problem, horizon: int | None = None
) -> Policy:
    """The policy of an agent that needs no training, or of the run in a folder."""
    kind = agent_class(source if isinstance(source, type) else str(source))
    if issubclass(kind, Learner) and not kind.pretrained:
        name = agent_path(kind)
        raise InputError(
            f"{name} needs training: run `rr-gym train PROBLEM --agent {name} --out DIR` and give DIR"
        )
    return kind(problem, horizon).policy()
