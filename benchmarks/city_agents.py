"""What the agents cost on a city: setting up, one decision, and scoring. Times are CPU time on one core."""

import argparse
import resource
import time
from pathlib import Path

from graph_ppo import print_row, seconds_per_decision

import agents
import exact
import rr_gym

AGENTS = "greedy,oldest,tour,lookahead,graph-ppo"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds cities/")
    parser.add_argument("--agents", default=AGENTS, help="default: %(default)s")
    parser.add_argument("--town", type=int, default=200, help="the side of the generated town")
    options = parser.parse_args()
    names = options.agents.split(",")
    began = time.process_time()
    for name in names:
        exact.evaluate("town-64", agents.policy(name, "town-64"), steps=1000)
    print(f"Loading libraries and kernels, which the table leaves out: {time.process_time() - began:.1f} s\n")

    print_row(
        "Problem", "Nodes", "Agent", "Set-up (s)", "ms per decision", "Scoring (s)", "Value", "Peak (GB)"
    )
    print_row("---", "---:", "---", *["---:"] * 5)
    manhattan = rr_gym.load(options.shared / "cities" / "manhattan.yaml")
    for problem in (manhattan, rr_gym.generators.town(options.town, options.town)):
        for name in names:
            began = time.process_time()
            policy = agents.policy(name, problem)
            ready = time.process_time()
            earned = exact.evaluate(problem, policy)
            scored = time.process_time()
            print_row(
                *(problem.name, str(problem.graph.size), name, f"{ready - began:.2f}"),
                f"{1000 * seconds_per_decision(problem, policy):.3f}",
                f"{scored - ready:.1f}",
                f"{'' if earned.computed else '~'}{earned.value:.6g}{'' if earned.settled else '?'}",
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f}",
            )
    print("\n~ marks an estimate, and ? one that has not settled. The peak is the process's, so far.")


if __name__ == "__main__":
    main()
