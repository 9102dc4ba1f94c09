"""Makes a virtual environment with the lowest version of each dependency that pyproject.toml admits.

Run it with the Python of the development environment. It links to that one's torch, since the lowest torch
takes several gigabytes, unless LOWEST_TORCH is 1.
"""

import os
import subprocess
import sys
import tomllib
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

CHECKOUT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ("pytest", "pytest-xdist", "hypothesis", "supersuit")
# Later ones warn of calls that the lowest matplotlib makes, and some tests take any warning for an error.
PYPARSING = "pyparsing<3.3"
LOWEST_TORCH = os.environ.get("LOWEST_TORCH") == "1"


def lowest_pins() -> list[str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines
    ]
    pins = []
    for requirement in map(Requirement, project["dependencies"] + extras):
        (lowest,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        if LOWEST_TORCH or requirement.name != "torch":
            pins.append(f"{requirement.name}=={lowest}")
    return pins


def link_torch(environment: Path) -> None:
    (packages,) = environment.glob("lib/python*/site-packages")
    torch = metadata.distribution("torch")
    for name in {file.parts[0] for file in torch.files or ()} - {"..", "__pycache__"}:
        (packages / name).symlink_to(Path(str(torch.locate_file(name))).resolve())


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    venv.create(folder, with_pip=True, symlinks=True)
    unchanged = list(TEST_TOOLS)
    if not LOWEST_TORCH:
        link_torch(folder)
        unchanged.append("torch")
    same = [f"{name}=={metadata.version(name)}" for name in unchanged]
    install = [folder / "bin" / "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, *lowest_pins(), PYPARSING, *same, "--editable", CHECKOUT], check=True)
