"""Spacing robots evenly in time round a cycle, when each can be on it only at certain times."""

from collections.abc import Sequence

import numpy as np

from rr_gym.support.arrays import Floats, Ints

_MAX_ANCHORS = 16  # residues of the first robot to space the others from; each costs an assignment
_TIE_BREAK = 1e-3  # rounds every tie the same way, so that two robots do not fall together


def even_times(residues: Sequence[Sequence[int]], period: int, duration: int) -> Ints:
    """(robots,) A time modulo `duration` for each robot, with gaps as equal as a local search makes them.

    Args:
        residues: For each robot, the times modulo `period` that it can have. The first is preferred.
        period: A divisor of `duration`.
        duration: The time that one turn of the cycle takes.
    """
    count = len(residues)
    slots = np.arange(count) * duration / count + _TIE_BREAK
    anchors = residues[0][:_MAX_ANCHORS]
    if len(anchors) == 1 and all(own == anchors for own in residues):
        return _nearest(np.array(anchors), period, anchors[0] + slots) % duration
    allowed = [np.sort(own) for own in residues]
    candidates = (_assigned(allowed, period, anchor + slots) % duration for anchor in anchors)
    improved = (_improved(times, allowed, period, duration) for times in candidates)
    return min(improved, key=lambda times: float(np.square(_gaps(np.sort(times), duration)).sum()))


def _nearest(residues: Ints, period: int, ideal: Floats) -> Ints:
    """The nearest time to each ideal one that has one of these residues, which are in rising order."""
    turns, within = np.divmod(ideal, period)
    wrapped = np.concatenate([residues[-1:] - period, residues, residues[:1] + period])
    above = np.searchsorted(wrapped, within)
    above -= within - wrapped[above - 1] < wrapped[above] - within
    return turns.astype(np.int64) * period + wrapped[above]


def _assigned(allowed: list[Ints], period: int, ideal: Floats) -> Ints:
    """The first robot takes the first ideal time. The others share the rest with the least squared error."""
    from scipy.optimize import linear_sum_assignment

    nearest = np.array([_nearest(own, period, ideal) for own in allowed])  # (robots, ideal times)
    others = nearest[1:, 1:]
    return np.append(nearest[0, 0], others[linear_sum_assignment((others - ideal[1:]) ** 2)])


def _improved(times: Ints, allowed: list[Ints], period: int, duration: int) -> Ints:
    """Move one robot at a time, in place, while that lowers the sum of the squared gaps.

    A robot that splits a gap into a and b lowers the sum by 2ab, so it looks near the middle of each gap.
    """
    moved = len(times) > 1
    while moved:
        moved = False
        for robot, own in enumerate(allowed):
            others = np.sort(np.delete(times, robot))
            gaps = _gaps(others, duration)
            choices = np.append(times[robot], _nearest(own, period, others + gaps / 2) % duration)
            gap = np.searchsorted(others, choices, side="right") - 1
            behind = (choices - others[gap]) % duration
            best = int(np.argmax(behind * (gaps[gap] - behind)))
            times[robot] = choices[best]
            moved = moved or best > 0
    return times


def _gaps(times: Ints, duration: int) -> Floats:
    """From each of these times, which are in rising order, to the next one round the cycle."""
    return np.diff(times, append=times[0] + duration).astype(float)
