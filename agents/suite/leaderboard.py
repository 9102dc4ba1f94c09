"""A study's proven shares by track, beside the published ones."""

from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from agents.studies.results import UNSETTLED, UNSETTLED_LEGEND, InstanceResults, Study
from agents.suite.definition import TRACKS, Outcome, published, shipped_bounds
from rr_gym.files.spreadsheet import write_csv

COLUMNS = (
    "track",
    "problem",
    "agent",
    "published",
    "seeds",
    "computed",
    "share",
    "least",
    "most",
    "last_share",
    "settled",
    "last_settled",
)


class Cell(NamedTuple):
    """Shares of the upper bound. `least` and `most` are the extreme seeds', and the others are means."""

    seeds: int
    computed: bool
    share: float
    least: float
    most: float
    last: float | None  # of the last policy, where `share` is the best checkpoint's
    settled: bool  # false if any estimate behind `share` is not known to have settled
    last_settled: bool | None  # likewise for `last`

    def __str__(self) -> str:
        text = ("" if self.computed else "~") + _percent(self.share, self.settled)
        return text if self.last is None else f"{text} / {_percent(self.last, self.last_settled)}"


class Entry(NamedTuple):
    """An agent's cell for each problem that it played, and for each track whose problems it played all."""

    agent: str
    published: bool
    cells: dict[str, Cell]

    @property
    def label(self) -> str:
        return self.agent + " †" * self.published


@dataclass(frozen=True)
class Leaderboard:
    """`tracks` are those that the study scored whole against the shipped intervals; perhaps none."""

    tracks: dict[str, list[InstanceResults]]
    entries: list[Entry]

    @classmethod
    def of(cls, study: Study) -> "Leaderboard":
        scored = {results.instance.name: results for results in study.instances if _is_shipped(results)}
        whole = (track for track, names in TRACKS.items() if all(name in scored for name in names))
        tracks = {track: [scored[name] for name in TRACKS[track]] for track in whole}
        if not tracks:
            return cls({}, [])
        entries = []
        for agent in dict.fromkeys([*study.agents, *published().outcomes]):
            ran = agent in study.agents
            outcomes = outcomes_of(study, agent) if ran else published().outcomes[agent]
            if cells := _cells(tracks, outcomes):
                entries.append(Entry(agent, not ran, cells))
        entries.sort(key=lambda entry: -sum(entry.cells[t].share for t in tracks if t in entry.cells))
        return cls(tracks, entries)

    @property
    def legend(self) -> str:
        text = (
            "Each figure is a percentage of the proven upper bound: the mean over seeds, and for a track "
            "over its problems. ~ marks an estimate. A learner has its best checkpoint / its last policy."
        )
        cells = [cell for entry in self.entries for cell in entry.cells.values()]
        if any(False in (cell.settled, cell.last_settled) for cell in cells):
            text += f" {UNSETTLED_LEGEND}"
        return text + f" † {published().method}" * any(entry.published for entry in self.entries)

    def table(self, columns: list[str]) -> list[list[str]]:
        """A header, then a row of text for each agent that has any of these tracks or problems."""
        rows = [
            [entry.label, *(str(entry.cells.get(name, "")) for name in columns)] for entry in self.entries
        ]
        return [["agent", *columns], *(row for row in rows if any(row[1:]))]

    def write_csv(self, path: Path) -> None:
        rows = (
            (track, "" if name == track else name, entry.agent, entry.published, *entry.cells[name])
            for track in self.tracks
            for name in (track, *TRACKS[track])
            for entry in self.entries
            if name in entry.cells
        )
        write_csv(path, COLUMNS, rows)


def outcomes_of(study: Study, agent: str) -> dict[str, list[Outcome]]:
    """By problem. One on which a run failed is left out, or the mean would be of the lucky seeds."""
    return {
        results.instance.name: [
            Outcome(
                value=run.earnings.value,
                computed=run.earnings.computed,
                last=run.last_value,
                settled=results.is_settled(run),
                last_settled=results.is_last_settled(run),
            )
            for run in runs
            if run.earnings
        ]
        for results in study.instances
        if (runs := results.by_agent.get(agent)) and all(run.earnings for run in runs)
    }


def _is_shipped(results: InstanceResults) -> bool:
    instance = results.instance
    if instance.horizon is not None or not any(instance.name in names for names in TRACKS.values()):
        return False
    return results.bound is not None and results.bound == shipped_bounds().get(instance.problem.fingerprint)


def _cells(tracks: dict[str, list[InstanceResults]], outcomes: dict[str, list[Outcome]]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for track, problems in tracks.items():
        played = {
            results.instance.name: [
                _divided(run, results.bound.upper) for run in outcomes[results.instance.name]
            ]
            for results in problems
            if results.bound and results.instance.name in outcomes
        }
        cells |= {name: _cell([runs]) for name, runs in played.items()}
        if len(played) == len(problems):
            cells[track] = _cell(list(played.values()))
    return cells


def _divided(run: Outcome, upper: float) -> Outcome:
    return run.model_copy(update={"value": run.value / upper, "last": run.last and run.last / upper})


def _cell(problems: list[list[Outcome]]) -> Cell:
    """Problems weigh alike, whatever their numbers of seeds."""
    shares = [[run.value for run in runs] for runs in problems]
    by_seed = [fmean(seed) for seed in zip(*shares, strict=False)]
    lasts = [[run.last for run in runs if run.last is not None] for runs in problems]
    every_run = [run for runs in problems for run in runs]
    return Cell(
        seeds=len(by_seed),
        computed=all(run.computed for run in every_run),
        share=fmean(map(fmean, shares)),
        least=min(by_seed),
        most=max(by_seed),
        last=fmean(map(fmean, lasts)) if all(lasts) else None,
        settled=all(run.settled for run in every_run),
        last_settled=all(run.last_settled for run in every_run) if all(lasts) else None,
    )


def _percent(share: float, settled: bool | None) -> str:
    return f"{100 * share:.1f}{'' if settled else UNSETTLED}"
