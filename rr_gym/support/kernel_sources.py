"""A digest of all the source that compiled kernels can depend on.

numba compiles a kernel's callees and constants into it, but notices only edits to the kernel's own file.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from rr_gym.support.source_files import digest_of, read_package, with_imports

_PACKAGES = ("rr_gym", "exact", "agents")  # those that have kernels, which are installed side by side
_DIGEST_BYTES = 8  # the digest goes into file names
_JIT = "rr_gym.support.jit"
# Only an import at the top level can give a kernel one of its globals.
_IMPORT = re.compile(r"\n(?:from ([\w.]+) )?import (\([^)]*\)|.*)")


def source_digests(root: Path) -> dict[str, str]:
    """For each package in the folder `root`, a digest of its `kernel_sources`."""
    texts = read_modules(root)
    return {package: digest_of(kernel_sources(package, texts), texts, _DIGEST_BYTES) for package in _PACKAGES}


def read_modules(root: Path) -> dict[str, str]:
    """The text of each of our modules, by its dotted name. Nothing is imported."""
    return {name: text for package in _PACKAGES for name, text in read_package(root / package).items()}


def kernel_sources(package: str, texts: dict[str, str]) -> set[str]:
    """The package's modules that name the `jit` module, and all of ours that they import, directly or not."""
    own = (module for module in texts if module.partition(".")[0] == package)
    with_kernels = (module for module in own if _JIT in texts[module])
    return with_imports(with_kernels, texts, lambda module: _imports(texts[module]))


def _imports(text: str) -> Iterator[str]:
    """All that may be a module: `from a import b` gives a and a.b. Our imports are all absolute."""
    for source, listed in _IMPORT.findall("\n" + text):
        yield source
        for name in re.findall(r"[\w.]+", listed):
            yield f"{source}.{name}" if source else name
