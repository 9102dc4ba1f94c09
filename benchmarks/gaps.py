"""The gap that `rr-gym solve` proves on real maps within a time limit, beside the best known figures.

Each problem runs in a process of its own, and its certificate is then rechecked.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import exact
import rr_gym
from rr_gym import generators

LARGE = ("broughton-90", "broughton-98", "piedmont-streets")
HEADER = (
    "Problem",
    "Nodes",
    "Limit (s)",
    "Took (s)",
    "Peak (GB)",
    "Lower",
    "Upper",
    "Gap",
    "Route ÷ best known",
    "Prototype's gap",
)


def solve_apart(path: Path, seconds: float, options: list[str], certificate: Path) -> dict:
    """The command's answer, with its wall time and peak memory."""
    command = [sys.executable, "-m", "rr_cli", "solve", str(path), "--time-limit", str(seconds), "--json"]
    began = time.monotonic()
    with subprocess.Popen(
        [*command, "--certificate", str(certificate), *options], stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return json.loads(output) | {"took": time.monotonic() - began, "peak": usage.ru_maxrss * 1024 / 1e9}


def measure(name: str, path: Path, seconds: float, options: list[str], known: dict, scratch: Path) -> float:
    found, problem = solve_apart(path, seconds, options, scratch / "proof"), rr_gym.load(path)
    exact.verify(problem, scratch / "proof")
    route = float(known["best_known_route"]) if known else None
    if route is not None and found["upper"] < route - 1e-5:
        raise SystemExit(f"{name}: the bound {found['upper']} is below a known route's {route}")
    cells = [name, len(problem.nodes), f"{seconds:g}", f"{found['took']:.1f}", f"{found['peak']:.2f}"]
    cells += [f"{found['lower']:.7g}", f"{found['upper']:.7g}", f"{found['gap']:.2%}"]
    cells += [
        f"{found['lower'] / route:.4f}" if route else "",
        known["gap_percent"] + "%" if known.get("gap_percent") else "",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return found["gap"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds yardstick/ and maps/")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="rows to run; default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every time limit")
    arguments = parser.parse_args()
    folder = arguments.shared / "yardstick"
    with (folder / "reference.csv").open(encoding="utf-8") as file:
        reference = {row["problem"]: row for row in csv.DictReader(file)}

    print("|", " | ".join(HEADER), "|\n|---" + "|---:" * (len(HEADER) - 1) + "|", flush=True)
    with tempfile.TemporaryDirectory() as name:
        scratch, small_gaps = Path(name), []
        rr_gym.save(generators.grid(50, 100, survival=0.95), scratch / "grid.json")
        rows = [
            (name, folder / f"{name}.yaml", 300 if name in LARGE else 60, [])
            for name in [*reference, LARGE[-1]]
        ]
        rows.append(("cumberland-90-horizon-1000", folder / "cumberland-90.yaml", 60, ["--horizon", "1000"]))
        rows.append(("generated-grid-5000", scratch / "grid.json", 10, []))
        exact.solve("office-40", horizon=300, time_limit=3)  # compiles the kernels
        for name, path, seconds, options in rows:
            if not arguments.only or name in arguments.only:
                gap = measure(
                    name, path, seconds * arguments.scale, options, reference.get(name, {}), scratch
                )
                if name in reference and name not in (*LARGE, "cumberland-timed"):
                    small_gaps.append(gap)
    if small_gaps:
        print(f"\nThe {len(small_gaps)} with up to 60 nodes and unit edges: ", end="")
        print(f"median gap {statistics.median(small_gaps):.2%}, widest {max(small_gaps):.2%}.")


if __name__ == "__main__":
    main()
