"""Heuristics, learners, studies and their report."""

from agents.agent import Agent, Learner
from agents.policies import policy
from agents.registry import AGENTS

__all__ = ["AGENTS", "Agent", "Learner", "policy"]
