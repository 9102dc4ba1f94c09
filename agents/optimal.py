"""The solver as an agent."""

import exact
from agents.agent import Agent
from rr_gym import Policy


class Optimal(Agent):
    """Plays the route that `exact.solve` finds. In a study that is the study's own solution."""

    def policy(self) -> Policy:
        return exact.solve(self.problem, horizon=self.horizon).policy()
