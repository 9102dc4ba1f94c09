"""Heuristics, learners, studies and the report."""
