"""Solvers, bounds, certificates and scoring."""

from exact import paper
from exact.certificates.checker import Rejected
from exact.certificates.verifying import Verified, verify
from exact.evaluation import Evaluation, evaluate
from exact.scoring import Score, score
from exact.solution import Interrupted, Solution
from exact.solver import solve
from exact.validation import Validation, validate

__all__ = [
    "Evaluation",
    "Interrupted",
    "Rejected",
    "Score",
    "Solution",
    "Validation",
    "Verified",
    "evaluate",
    "paper",
    "score",
    "solve",
    "validate",
    "verify",
]
