"""Showing the first events as they were understood, so that a misreading is plain to see."""

from rr_gym.errors import brief
from rr_gym.files.logs.days import as_datetime, as_span
from rr_gym.files.logs.event_log import EventLog
from rr_gym.files.text import note
from rr_gym.fitting.nearest_node import nearest_nodes
from rr_gym.problem import Problem

_SHOWN = 3


def note_first_events(problem: Problem, log: EventLog) -> None:
    rows = range(min(_SHOWN, len(log.times)))
    events = [f"  line {log.lines[row]}: {_event(problem, log, row)}" for row in rows]
    note(log.path, "\n".join(["the first events, as they were understood:", *events]))


def _event(problem: Problem, log: EventLog, row: int) -> str:
    moment = as_datetime(log.times[row] // 1)
    when = [f"{moment:%a} {moment.date()}"] * log.dated + [str(moment.time())] * log.clocked
    text = f"{' '.join(when) or moment.time()} at {_place(problem, log, row)}"
    if log.amounts[row] != 1:
        text += f", amount {log.amounts[row]:g}"
    if log.waits is not None:
        text += f", waits {'at least ' * bool(log.censored[row])}{as_span(log.waits[row])}"
    return text


def _place(problem: Problem, log: EventLog, row: int) -> str:
    if log.nodes is not None:
        return brief(problem.nodes[log.nodes[row]])
    assert log.places is not None
    (node,), (distance,) = nearest_nodes(problem, log.places[row : row + 1])
    x, y = log.places[row]
    if problem.geographic:
        return f"longitude {x:.8g}, latitude {y:.8g}, {distance:,.0f} m from {brief(problem.nodes[node])}"
    return f"x {x:.8g}, y {y:.8g}, {distance:.3g} from {brief(problem.nodes[node])}"
