"""From what the solvers found to a certificate."""

import logging
import os
from typing import Any

import numpy as np

from exact.ages.checked import Checked
from exact.ages.tables import Tables
from exact.certificates.archive import FORMAT, Claim, write_archive
from exact.outcome import Outcome
from exact.solving.finite import Finite
from exact.solving.long_run import LongRun
from rr_gym import Problem
from rr_gym.arrays import Floats


def write_long_run(path: str | os.PathLike[str], solved: LongRun, outcome: Outcome) -> None:
    group = solved.problem.graph.component
    arrays: dict[str, Any] = {"group": group, "touch": solved.touch}
    for component in solved.components:
        if isinstance(component.proof, Checked):
            part = _age_arrays(component.proof.tables, component.proof.potential)
        elif component.proof is not None:
            cap, found = component.proof
            part = {"cap": np.array(cap), "node": found.position, "head": found.successor}
            part |= {"idle": found.idle, "potential": found.potential}
        else:
            continue
        arrays |= {f"{group[component.nodes[0]]}/{key}": array for key, array in part.items()}
    write_archive(path, _claim(solved.problem, outcome.lower, outcome.upper, **vars(outcome.route)), arrays)


def write_finite(path: str | os.PathLike[str], solved: Finite) -> None:
    assert solved.proof is not None
    (upper, tables, potential), outcome = solved.proof, solved.outcome
    question = {"horizon": solved.horizon, "destination": solved.destination}
    claim = _claim(solved.problem, outcome.lower, upper, walk=vars(outcome.route)["nodes"], **question)
    write_archive(path, claim, _age_arrays(tables, potential))
    if upper > outcome.upper * (1 + 1e-9):
        note = (
            "the certificate proves the wider bound %.10g: the dynamic programme's own is too large to store"
        )
        logging.getLogger("rr_gym").info(note, upper)


def _claim(problem: Problem, lower: float, upper: float, **route: Any) -> Claim:
    identity: dict[str, Any] = {"problem": problem.name, "fingerprint": problem.fingerprint}
    return Claim(kind="rr-gym certificate", format=FORMAT, lower=lower, upper=upper, **identity, **route)


def _age_arrays(tables: Tables, potential: Floats) -> dict[str, Any]:
    return {
        "node": tables.positions.node,
        "head": tables.positions.head,
        "potential": potential,
        "cap": tables.tails.cap,
        "touch": tables.tails.touch,
        "prices": tables.prices,
        "seeds": tables.seeds,
    }
