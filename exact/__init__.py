"""Solvers, bounds, certificates and scoring."""

from exact.evaluation import Evaluation, evaluate
from exact.scoring import Score, score
from exact.validation import Validation, validate

__all__ = ["Evaluation", "Score", "Validation", "evaluate", "score", "validate"]
