"""The argument and options that commands share. Use each as a parameter's annotation."""

from pathlib import Path
from typing import Annotated

import typer

import rr_gym

ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A built-in's name, a problem file or a map.")
]
Survival = Annotated[
    float | None,
    typer.Option("--survival", help="The chance that a waiting reward lasts a step, above 0 and at most 1."),
]
Rate = Annotated[float | None, typer.Option("--rate", help="The mean reward arriving at a node per step.")]
Nodes = Annotated[
    Path | None,
    typer.Option("--nodes", metavar="FILE", help="A table with a node column and rate, survival, x or y."),
]
Start = Annotated[str | None, typer.Option("--start", metavar="NODE", help="Where the robot starts.")]
StepLength = Annotated[
    float | None,
    typer.Option("--step-length", metavar="L", help="The length of the map that the robot covers in a step."),
]
Horizon = Annotated[
    int | None, typer.Option("--horizon", metavar="N", help="Total over N steps, in place of the long run.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def load_problem(
    source: str,
    survival: float | None,
    rate: float | None,
    nodes: Path | None,
    start: str | None,
    step_length: float | None,
) -> rr_gym.Problem:
    """PROBLEM under the five override options."""
    return rr_gym.load(
        source, survival=survival, rate=rate, nodes=nodes, start=start, step_length=step_length
    )
