"""Loading time for each file format at two sizes, to show that it grows linearly.

    python benchmarks/loading.py [--nodes 10000 100000]

The map is a two-way grid with lengths. networkx, reading the same file, is the peer where it has a reader.
"""

import argparse
import gc
import json
import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx

import rr_gym

GRAPHML_HEAD = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="x" for="node" attr.name="x" attr.type="double"/>
<key id="y" for="node" attr.name="y" attr.type="double"/>
<key id="l" for="edge" attr.name="length" attr.type="double"/><graph edgedefault="directed">"""

Edges = list[tuple[int, int, int]]
Case = tuple[Callable[[], rr_gym.Problem], Callable[[], object] | None]  # ours, and the peer's


def write_files(folder: Path, count: int, width: int, edges: Edges) -> None:
    places = [(node, node % width, node // width) for node in range(count)]
    neighbours: list[list[str]] = [[] for _ in places]
    for u, w, length in edges:
        neighbours[u].append(f"{w} N {length}")
    cells = ("." * count).ljust(math.ceil(count / width) * width, "@")
    rows = [cells[first : first + width] for first in range(0, count, width)]
    nodes = {node: {"rate": node % 5, "x": x, "y": y} for node, x, y in places}
    files = {
        "edges.csv": ["from,to,length", *(f"{u},{w},{length}" for u, w, length in edges)],
        "edges.txt": [f"{u} {w} {length}" for u, w, length in edges],
        "nodes.csv": ["node,rate,x,y", *(f"{node},{node % 5},{x},{y}" for node, x, y in places)],
        "map.graph": [
            f"{count} {width} {width} 1 0 0",
            *(
                f"{node} {x} {y} {len(neighbours[node])} {' '.join(neighbours[node])}"
                for node, x, y in places
            ),
        ],
        "map.map": [f"type octile\nheight {len(rows)}\nwidth {width}\nmap", *rows],
        "map.graphml": [
            GRAPHML_HEAD,
            *(
                f'<node id="{n}"><data key="x">{x}</data><data key="y">{y}</data></node>'
                for n, x, y in places
            ),
            *(f'<edge source="{u}" target="{w}"><data key="l">{d}</data></edge>' for u, w, d in edges),
            "</graph></graphml>",
        ],
        "problem.json": [json.dumps({"edges": edges, "nodes": nodes})],
        "problem.yaml": [
            "edges:",
            *(f"- {list(edge)}" for edge in edges),
            "nodes:",
            *(f"  {node}: {{rate: {node % 5}, x: {x}, y: {y}}}" for node, x, y in places),
        ],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def make_cases(folder: Path, count: int) -> dict[str, Case]:
    width = math.isqrt(count)
    pairs = [(u, u + 1) for u in range(count - 1) if (u + 1) % width]
    pairs += [(u, u + width) for u in range(count - width)]
    edges = [(*ends, 1 + (u + w) % 7) for u, w in pairs for ends in ((u, w), (w, u))]
    write_files(folder, count, width, edges)
    load = partial(rr_gym.load, survival=0.9)
    measured = partial(load, step_length=2)
    return {
        "`Problem(edges)`": (partial(rr_gym.Problem, edges, survival=0.9), None),
        "YAML problem": (partial(load, folder / "problem.yaml"), None),
        "JSON problem": (partial(load, folder / "problem.json"), None),
        "GraphML": (
            partial(measured, folder / "map.graphml"),
            partial(nx.read_graphml, folder / "map.graphml"),
        ),
        "Plain edge list": (
            partial(measured, folder / "edges.txt"),
            partial(nx.read_weighted_edgelist, folder / "edges.txt", create_using=nx.DiGraph),
        ),
        "CSV edges and node table": (
            partial(measured, folder / "edges.csv", nodes=folder / "nodes.csv"),
            None,
        ),
        "Patrol graph": (partial(measured, folder / "map.graph"), None),
        "Moving AI grid": (partial(load, folder / "map.map"), None),
    }


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    began = time.process_time()
    work()
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, nargs=2, default=[10_000, 100_000], metavar=("SMALL", "LARGE"))
    small, large = parser.parse_args().nodes
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, (ours, _) in make_cases(folder, 110).items():  # also pays for the imports
            if len(ours().nodes) != 110:
                raise SystemExit(f"{name} lost nodes")
        first = {name: cpu_seconds(ours) for name, (ours, _) in make_cases(folder, small).items()}
        print(
            f"| Input | {small:,} nodes | {large:,} nodes | Growth in time per node | Time over networkx's |"
        )
        print("|---|---:|---:|---:|---:|")
        for name, (ours, peer) in make_cases(folder, large).items():
            seconds = cpu_seconds(ours)
            growth = seconds / large / (first[name] / small)
            ratio = f"{seconds / cpu_seconds(peer):.2f}" if peer else ""
            print(f"| {name} | {first[name]:.2f} s | {seconds:.2f} s | {growth:.2f} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
