"""A digest of all the source that compiled kernels can depend on.

numba compiles a kernel's callees and constants into it, but notices only edits to the kernel's own file.
"""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_PACKAGES = ("rr_gym", "exact", "agents")  # those that have kernels, which are installed side by side
_DIGEST_BYTES = 8  # the digest goes into file names
_JIT = "rr_gym.support.jit"
# Only an import at the top level can give a kernel one of its globals.
_IMPORT = re.compile(r"\n(?:from ([\w.]+) )?import (\([^)]*\)|.*)")


def source_digests(root: Path) -> dict[str, str]:
    """For each package in the folder `root`, a digest of its `kernel_sources`."""
    texts = read_modules(root)
    digests = {}
    for package in _PACKAGES:
        digest = hashlib.blake2b(digest_size=_DIGEST_BYTES)
        for module in sorted(kernel_sources(package, texts)):
            digest.update(f"{module}\0{texts[module]}\0".encode())
        digests[package] = digest.hexdigest()
    return digests


def read_modules(root: Path) -> dict[str, str]:
    """The text of each of our modules, by its dotted name. Nothing is imported."""
    texts = {}
    for package in _PACKAGES:
        for path in (root / package).rglob("*.py"):
            name = ".".join(path.relative_to(root).parts).removesuffix(".py").removesuffix(".__init__")
            try:
                texts[name] = path.read_text(encoding="utf-8", errors="replace")
            except OSError:  # an editor's lock file is a link to nowhere
                continue
    return texts


def kernel_sources(package: str, texts: dict[str, str]) -> set[str]:
    """The package's modules that name the `jit` module, and all of ours that they import, directly or not."""
    own = (module for module in texts if module.partition(".")[0] == package)
    waiting = [module for module in own if _JIT in texts[module]]
    found = set(waiting)
    while waiting:
        imported = {module for module in _imports(texts[waiting.pop()]) if module in texts} - found
        found |= imported
        waiting += imported
    return found


def _imports(text: str) -> Iterator[str]:
    """All that may be a module: `from a import b` gives a and a.b. Our imports are all absolute."""
    for source, listed in _IMPORT.findall("\n" + text):
        yield source
        for name in re.findall(r"[\w.]+", listed):
            yield f"{source}.{name}" if source else name
