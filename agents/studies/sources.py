"""Hashes of rr-gym's own source files, so that a study never reuses what other code has made.

The files are read from disk each time, since that is where a study's workers get their code.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import exact
import rr_gym

_AGENTS = Path(__file__).parents[1]
_RUNS_EVERY_AGENT = "agents.studies.jobs"


def solver_digest() -> str:
    """Changes with any code that a bound depends on."""
    return _digest(_shared_files())


def agent_digest(module: str | None = None) -> str:
    """Changes with any of rr-gym's code that an agent's results depend on.

    Args:
        module: The module of a built-in agent, which depends on what it imports. None stands for any
            other agent, which may use every built-in one.
    """
    if module is None:
        own = {path for path in _AGENTS.rglob("*.py") if path.parent.name != "report"}
    else:
        own = _imported_files([module, _RUNS_EVERY_AGENT])
    return _digest([*_shared_files(), *own])


def _shared_files() -> list[Path]:
    return [path for package in (rr_gym, exact) for path in Path(package.__path__[0]).rglob("*.py")]


def _imported_files(modules: Iterable[str]) -> set[Path]:
    """The files of these modules of `agents`, and of all that they import from that package."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        path = _file_of(waiting.pop())
        if path is not None and path not in found:
            found.add(path)
            waiting += _imports_in(path)
    return found


def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != _AGENTS.name:
        return None
    place = _AGENTS.joinpath(*parts)
    return next((path for path in (place.with_suffix(".py"), place / "__init__.py") if path.is_file()), None)


def _imports_in(path: Path) -> Iterator[str]:
    """Every name that a file imports, inside its functions too. Some are no modules."""
    package = path.relative_to(_AGENTS.parent).parent.parts
    for node in ast.walk(ast.parse(path.read_bytes(), str(path))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join([*parents, *filter(None, [node.module])])
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _digest(paths: Iterable[Path]) -> str:
    """The same wherever the files lie, and whichever line ends git gave them."""
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths if path.stem.isidentifier())
    digests = sorted(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()
