"""Solvers, bounds, certificates and scoring."""
