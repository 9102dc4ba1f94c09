"""Hashes of rr-gym's own source files, so that a study never reuses what other code has made.

The files are read from disk each time, since that is where a study's workers get their code.
"""

import ast
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

import exact
import rr_gym
from rr_gym.support.source_files import digest_of, read_package, with_imports

_AGENTS = Path(__file__).parents[1]
_RUNS_EVERY_AGENT = "agents.studies.jobs"


def solver_digest() -> str:
    """Changes with any code that a bound depends on."""
    shared = _shared_texts()
    return digest_of(shared, shared)


def agent_digest(module: str | None = None) -> str:
    """Changes with any of rr-gym's code that an agent's results depend on.

    Args:
        module: The module of a built-in agent, which depends on what it imports. None stands for any
            other agent, which may use every built-in one.
    """
    shared = _shared_texts()
    texts = read_package(_AGENTS)
    if module is None:
        own = {name for name in texts if not f"{name}.".startswith("agents.report.")}
    else:
        own = with_imports([module, _RUNS_EVERY_AGENT], texts, lambda name: _imports_in(name, texts[name]))
    return digest_of([*shared, *own], shared | texts)


def _shared_texts() -> dict[str, str]:
    return read_package(Path(rr_gym.__path__[0])) | read_package(Path(exact.__path__[0]))


def _imports_in(module: str, text: str) -> Iterator[str]:
    """Every name that a module of `agents` imports, inside its functions too. Some are no modules."""
    is_package = _AGENTS.parent.joinpath(*module.split(".")).is_dir()
    package = module if is_package else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(text.removeprefix("\ufeff"), module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield source
            yield from (f"{source}.{alias.name}" for alias in node.names)
