"""The oldest versions that pyproject.toml allows, for `make floors`.

python -m tools.floors             the packages, as a requirements file
python -m tools.floors --python    the interpreter's version
"""

from __future__ import annotations

import argparse
import re
import tomllib
from pathlib import Path
from typing import Any

_PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
_FLOOR = re.compile(r">=\s*([\w.]+)")


def pinned_floors(pyproject: dict[str, Any]) -> list[str]:
    """`name==floor` for each package that has a floor, whether it is needed to build, to run or by an extra."""
    project = pyproject["project"]
    groups = [pyproject["build-system"]["requires"], project["dependencies"]]
    groups += project["optional-dependencies"].values()
    pins = []
    for group in groups:
        for requirement in group:
            name = re.split(r"[^\w.-]", requirement)[0]
            if floor := _FLOOR.search(requirement):
                pins.append(f"{name}=={floor[1]}")
    return pins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", action="store_true")
    options = parser.parse_args()
    pyproject = tomllib.loads(_PYPROJECT.read_text(encoding="utf-8"))
    if options.python:
        print(_FLOOR.findall(pyproject["project"]["requires-python"])[0])
    else:
        print("\n".join(pinned_floors(pyproject)))


if __name__ == "__main__":
    main()
