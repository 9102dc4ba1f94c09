"""The truncated graph G_K, whose ages past a cap K all read "old", and its best cycles."""

from exact.truncated.solve import Truncation, solve_truncated

__all__ = ["Truncation", "solve_truncated"]
