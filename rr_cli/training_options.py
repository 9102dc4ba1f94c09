"""The options that `train` and `compare` share."""

from typing import Annotated

import typer

Steps = Annotated[
    int | None, typer.Option("--steps", metavar="N", help="Train for N steps; with a seed, results repeat.")
]
TensorBoard = Annotated[bool, typer.Option("--tensorboard", help="Also write TensorBoard logs.")]
SolveTimeLimit = Annotated[
    float | None,
    typer.Option("--solve-time-limit", metavar="S", help="Seconds to spend on an optimum. [default: 10]"),
]
