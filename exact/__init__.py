"""Solvers, bounds, certificates and scoring."""

from exact.evaluation import Evaluation, evaluate
from exact.scoring import Score, score

__all__ = ["Evaluation", "Score", "evaluate", "score"]
