"""Figures that need no screen, and are saved whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from exactlyap.errors import InputError, require_extra
from exactlyap.files import PathLike, replacing, require_writable

FORMATS = (".png", ".svg", ".pdf")
LEVEL, EDGE, PATH, WITNESS, ALARM, FIELD = "#ffe27a", "#a87b00", "#7b2d9e", "#1f62b5", "#d62728", "#8c8c8c"


def require_picture(path: PathLike, formats: Sequence[str] = FORMATS) -> None:
    if Path(path).suffix.lower() not in formats:
        raise InputError(f"{path}: the name must end in {' or '.join(formats)}")
    require_writable(path)
    require_extra("matplotlib", "plot")


@contextmanager
def new_figure(width: float = 6.0, height: float = 6.0) -> Iterator[Any]:
    """Within the block, a user's text stays text: a `$` starts no formula."""
    matplotlib = require_extra("matplotlib", "plot")
    from exactlyap.plot.figure import NotebookFigure

    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        yield NotebookFigure(figsize=(width, height), layout="constrained")


def save(figure: Any, path: PathLike) -> None:
    require_picture(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=130)


def label(text: str, most: int = 60) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 3] + "..."
