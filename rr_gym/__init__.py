"""The robot routing problem, its files, its simulator and its environments."""

from rr_gym.errors import InputError
from rr_gym.policy import Policy
from rr_gym.problem import Problem
from rr_gym.robot import Robot
from rr_gym.routes import Route, Walk

__version__ = "0.1.0"
__all__ = ["InputError", "Policy", "Problem", "Robot", "Route", "Walk"]
