"""How long events waited, where the log says it twice or not at all."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rr_gym.errors import brief
from rr_gym.files.logs.days import DAY, HOUR
from rr_gym.files.logs.sample import Sample
from rr_gym.files.text import note, warn
from rr_gym.support.arrays import Floats

_ROWS_COMPARED = 10_000
_ROUNDING = 0.25  # the share by which a duration may be off, as when it is in whole hours
_UNITS = (1e-3, 1 / 60, 1, 60, HOUR, DAY)  # that a duration may be in; 1/60 turns 5:30 into minutes


def check_agreement(
    sample: Sample, roles: Mapping[str, int], waits: Floats, durations: Floats, has_unit: bool
) -> None:
    """Refuse an end and a duration that tell of different waits, as one is something else."""
    both = np.flatnonzero(~np.isnan(waits + durations))[:_ROWS_COMPARED]
    for unit in (1,) if has_unit else _UNITS:
        agree = np.abs(durations[both] * unit - waits[both]) <= 60 + _ROUNDING * waits[both]
        if 2 * agree.sum() >= len(both):
            return
    end = sample.header.cell(roles.get("end", roles.get("end_date", 0)))
    duration = sample.header.cell(roles["duration"])
    raise sample.refusal(
        f"{brief(end)} and {brief(duration)} give different waits; say which tells when an event stopped "
        f"waiting, with --columns {brief(f'end={end}')} or --columns {brief(f'duration={duration}')}"
    )


def until_the_last_time(path: Path, times: Floats, waits: Floats) -> Floats:
    """The waits, with each that has no end running to the last time in the log."""
    still_open = np.isnan(waits)
    longest = np.nanmax(waits)
    waits = np.where(still_open, max(times.max(), np.nanmax(times + waits)) - times, waits)
    note(path, f"{still_open.sum():,} events have no end, so were still waiting as the log ends")
    if stale := np.count_nonzero(waits > 2 * longest):
        warn(
            path,
            f"{stale:,} of those would have waited over twice as long as any that ended; "
            "if their ends are merely missing, remove their rows",
        )
    return waits
