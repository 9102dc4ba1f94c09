"""`rr-gym score`."""

from typing import Annotated

import typer

from rr_cli import options, policy_options
from rr_cli.output import print_json, print_text


def command(
    source: options.ProblemArgument,
    policy: policy_options.PolicyName = None,
    cycle: policy_options.Cycle = None,
    walk: policy_options.WalkNodes = None,
    horizon: options.Horizon = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds to spend on finding the optimum.")
    ] = 10.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds a random policy.")] = 0,
    survival: options.Survival = None,
    rate: options.Rate = None,
    nodes: options.Nodes = None,
    start: options.Start = None,
    step_length: options.StepLength = None,
    as_json: options.Json = False,
) -> None:
    """Set a policy, a cycle or a walk against the proven optimum."""
    import exact

    problem = options.load_problem(source, survival, rate, nodes, start, step_length)
    chosen = policy_options.chosen_policy(problem, horizon, policy, cycle, walk)
    result = exact.score(problem, chosen, horizon=horizon, seed=seed, time_limit=time_limit)
    if as_json:
        print_json(result.as_dict())
    else:
        print_text(result)
