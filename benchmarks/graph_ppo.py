"""graph-ppo's share of the best known route on maps that it has never seen, and its time per decision."""

import argparse
import csv
import time
from pathlib import Path
from statistics import fmean

import agents
import exact
import rr_gym

AGENTS = ("graph-ppo", "lookahead", "greedy")
TIMED = ("graph-ppo", "lookahead")
DECISIONS = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds yardstick/")
    parser.add_argument("--study", type=Path, help="a results.csv with ppo trained on each of these problems")
    options = parser.parse_args()
    with (options.shared / "yardstick" / "reference.csv").open() as file:
        best = {row["problem"]: float(row["best_known_route"]) for row in csv.DictReader(file)}
    trained = per_map_ppo(options.study) if options.study else {}
    shares: dict[str, list[float]] = {agent: [] for agent in (*AGENTS, *(["ppo"] if options.study else []))}

    print_row("Problem", "Nodes", *shares, *(f"{agent}, ms per decision" for agent in TIMED))
    print_row("---", *["---:"] * (1 + len(shares) + len(TIMED)))
    for name, best_value in best.items():
        problem = rr_gym.load(options.shared / "yardstick" / f"{name}.yaml")
        policies = {agent: agents.policy(agent, problem) for agent in AGENTS}
        values = {agent: exact.evaluate(problem, policy).value for agent, policy in policies.items()}
        if name in trained:
            values["ppo"] = trained[name]
        for agent, value in values.items():
            shares[agent].append(100 * value / best_value)
        cells = [f"{shares[agent][-1]:.1f}" if agent in values else "" for agent in shares]
        times = [f"{1000 * seconds_per_decision(problem, policies[agent]):.2f}" for agent in TIMED]
        print_row(name, str(problem.graph.size), *cells, *times)
    for label, combine in (("Mean", fmean), ("Worst", min)):
        cells = [
            f"**{combine(column):.1f}**" if len(column) == len(best) else "" for column in shares.values()
        ]
        print_row(f"**{label}**", "", *cells, *[""] * len(TIMED))


def per_map_ppo(results: Path) -> dict[str, float]:
    """Each problem's mean value over the study's seeds."""
    values: dict[str, list[float]] = {}
    with results.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            if row["agent"] == "ppo" and row["status"] == "ok":
                values.setdefault(row["problem"], []).append(float(row["value"]))
    return {name: fmean(seeds) for name, seeds in values.items()}


def seconds_per_decision(problem: rr_gym.Problem, policy: rr_gym.Policy) -> float:
    """The mean CPU time over the steps at which there is a choice."""
    robot, spent = rr_gym.Robot(problem), []
    while len(spent) < DECISIONS:
        began = time.process_time()
        action = policy.act(robot)
        ended = time.process_time()
        if len(robot.legal_edges()) > 1:
            spent.append(ended - began)
        robot.step(action)
    return fmean(spent)


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
