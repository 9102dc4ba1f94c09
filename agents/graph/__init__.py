"""graph-ppo: one learned policy for any map."""

from agents.graph.agent import GraphPPO

__all__ = ["GraphPPO"]
