"""What steers the robot."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from rr_gym.errors import InputError
from rr_gym.robot import Robot
from rr_gym.routes import Route, Walk


class Policy(ABC):
    """Chooses the robot's edges. In an environment, pass it `env.unwrapped.robot`."""

    def reset(self, seed: int) -> None:  # noqa: B027
        """Forget the last episode, and seed any randomness."""

    @abstractmethod
    def act(self, robot: Robot) -> int:
        """The place in `robot.legal_edges()` of the edge to take.

        It is called at every step, along an edge too, where the answer has no effect.
        """

    def state(self, robot: Robot) -> Hashable | None:
        """All that the coming moves depend on besides the robot's position, memory included.

        If this and the position repeat, the moves in between repeat for ever, so the policy's value
        can be computed. None, the default, promises nothing, and the value is estimated.
        """
        return None


def action_to(robot: Robot, node: int) -> int:
    """The action that heads for the neighbour with this index."""
    problem = robot.problem
    for action, edge in enumerate(robot.legal_edges()):
        if problem.graph.target[edge] == node:
            return action
    source, target = problem.nodes[robot.node], problem.nodes[node]
    raise InputError(f"{problem.name}: {source!r} to {target!r} is not a legal move at time {robot.time}")


class Follow(Policy):
    """Follows a route or a walk from the start."""

    def __init__(self, plan: Route | Walk) -> None:
        self._nodes = plan.prefix + plan.cycle if isinstance(plan, Route) else plan.nodes
        self._loop_to = len(plan.prefix) if isinstance(plan, Route) else None
        self._place = 0

    def reset(self, seed: int) -> None:
        self._place = 0

    def act(self, robot: Robot) -> int:
        if robot.remaining:
            return 0
        if robot.time == 0:
            self._place = 0
        if self._place + 1 < len(self._nodes):
            self._place += 1
        elif self._loop_to is not None:
            self._place = self._loop_to
        else:
            return _run_out_the_clock(robot)
        return action_to(robot, robot.problem.index(self._nodes[self._place]))

    def state(self, robot: Robot) -> Hashable:
        return self._place


def _run_out_the_clock(robot: Robot) -> int:
    """After a walk's last node, the horizon must end part-way along an edge."""
    for action, edge in enumerate(robot.legal_edges()):
        if robot.problem.graph.travel[edge] > robot.time_left:
            return action
    raise InputError(f"{robot.problem.name}: the walk ends at time {robot.time}, before the episode does")
