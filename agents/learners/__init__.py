"""Agents that train."""
