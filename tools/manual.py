"""Run the manual's examples. As a script, it redraws the picture of each recipe.

python -m tools.manual
"""

from __future__ import annotations

import io
import json
import re
import shlex
import shutil
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import exactlyap as el
from exactlyap.cli.main import main

ROOT = Path(__file__).parent.parent
RECIPES = sorted((ROOT / "docs" / "recipes").glob("*.md"))
BLOCK = re.compile(r"^```(console|python|json|toml|text)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_page(page: Path, folder: Path) -> None:
    """Each line that is shown under a command must be one of its answer, where ... stands for any text."""
    for name in ("examples", "instances"):
        (folder / name).symlink_to(ROOT / name)
    with chdir(folder):
        for language, text in BLOCK.findall(page.read_text()):
            if language == "python":
                exec(text, {})
            elif language == "json":
                assert (
                    el.check(json.loads(text, parse_float=str)).certified if '"proof"' in text else el.loads(text).modes
                )
            elif language != "console":
                Path(text.split()[1]).write_text(text)
            for command, *shown in map(str.splitlines, text.split("$ exactlyap ")[1:]):
                _run_command(command, shown)


def _run_command(command: str, shown: list[str]) -> None:
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as errors:
        code = main(shlex.split(command))
    answer = printed.getvalue()
    assert code == (3 if answer.startswith(("None", "Invalid", "Unstable", "Unsafe")) else 0), (
        errors.getvalue() + answer
    )
    for line in shown:
        assert re.search("^" + ".*".join(map(re.escape, line.split("..."))) + "$", answer, re.MULTILINE), answer


def redraw() -> None:
    for page in RECIPES:
        with tempfile.TemporaryDirectory() as folder:
            run_page(page, Path(folder))
            print(shutil.copy(Path(folder) / f"{page.stem}.png", ROOT / "docs" / "images"))


if __name__ == "__main__":
    redraw()
