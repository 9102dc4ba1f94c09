"""Long passes over arrays, cut into slices that obey a budget."""

from collections.abc import Iterator

from exact.budget import Budget


class OutOfBudget(Exception):
    """Time or memory ran out. Solvers catch this, and answer with what they had."""


def check_time(budget: Budget) -> None:
    if budget.spent:
        raise OutOfBudget


def check_memory(budget: Budget, size: float) -> None:
    if size > budget.memory:
        raise OutOfBudget


def slices(count: int, size: int, budget: Budget) -> Iterator[tuple[int, int]]:
    """(begin, end) of consecutive parts of range(count), for as long as there is time."""
    size = max(size, 1)
    for begin in range(0, count, size):
        check_time(budget)
        yield begin, min(begin + size, count)
