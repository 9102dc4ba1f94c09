"""`rr-gym compare`."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from rr_cli import options, training_options
from rr_cli.output import print_json, print_note, print_table
from rr_gym import InputError


@dataclass(frozen=True)
class JobOptions:
    steps: training_options.Steps = None
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Train each run for S seconds. [default: 20, without --steps]"),
    ] = None
    solve_time_limit: training_options.SolveTimeLimit = None
    play_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Play each run's policy for at most S seconds. [default: 20]"),
    ] = None
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes on this machine. [default: one per core]")
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
    ] = None
    tensorboard: training_options.TensorBoard = False


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study folder. Finished runs are skipped.")],
    problems: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROBLEM]...", help="Built-ins' names, problem files or maps."),
    ] = None,
    *,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="In place of problems, a track of the benchmark: one-robot, teams, visible, city, or all. "
            "Agents that are not run are shown with their published results.",
        ),
    ] = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--agents",
            metavar="A,B",
            help="From random, greedy, oldest, tour, lookahead, ppo and optimal, which are the default, "
            "partition, conscientious and sebs, which join them for a team, "
            "nearest, which does for visible stock, "
            "and q-learning, a2c, dqn, graph-ppo and module:Class.",
        ),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N", help="How many seeds, or a list such as 4,5,6. [default: 3]")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study, as YAML or JSON. Options win over it.")
    ] = None,
    running: JobOptions,
    horizon: options.Horizon = None,
    overrides: options.Overrides,
    as_json: options.Json = False,
) -> None:
    """Solve, train, score, validate and report: problems × agents × seeds. Exits with 1 if a run fails."""
    import agents
    from agents.studies.results import UNSETTLED_LEGEND, has_unsettled
    from agents.suite.definition import TRACKS
    from agents.suite.leaderboard import Leaderboard

    study = agents.compare(
        problems or None,
        [name.strip() for group in names for name in group.split(",") if name.strip()] if names else None,
        out=out,
        config=config,
        suite=suite,
        seeds=None if seeds is None else _seeds(seeds),
        horizon=horizon,
        overrides=overrides.as_keys(),
        **vars(running),
    )
    if as_json:
        print_json(study.rows)
    else:
        header, *rows = study.table()
        print_table(header, rows)
        if has_unsettled(study):
            print(f"{UNSETTLED_LEGEND} A longer --play-limit may settle it.")
        if (board := Leaderboard.of(study)).tracks:
            header, *rows = board.table([*board.tracks, *(TRACKS.get(suite or "", ()))])
            print()
            print_table(header, rows)
            print(textwrap.fill(board.legend, 110))
    for failure in study.failures:
        print_note(f"failed: {failure}")
    if study.failures:
        raise typer.Exit(1)


def _seeds(text: str) -> int | list[int]:
    try:
        return [int(seed) for seed in text.split(",") if seed.strip()] if "," in text else int(text)
    except ValueError:
        raise InputError(f"--seeds takes a count or a list such as 4,5,6, not {text!r}") from None
