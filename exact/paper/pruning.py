"""How much of a tolerance a search spends on pruning."""

from exact.outcome import Tolerance


def worth_beating(lower: float, tolerance: Tolerance) -> float:
    """A search may ignore whatever cannot pass this value.

    A fine tolerance would save no work and would cost the proof of optimality, so it is not spent.
    """
    allowed = tolerance.width(lower)
    return lower + (0.9 * allowed if allowed > 1e-5 * lower else 1e-12 * lower)
