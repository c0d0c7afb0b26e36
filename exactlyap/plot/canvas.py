"""Figures that need no screen, and are saved whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from exactlyap.errors import InputError, require_extra
from exactlyap.files import PathLike, replacing, require_writable
from exactlyap.model.system import System

FORMATS = (".png", ".svg", ".pdf")
LEVEL, EDGE, PATH, WITNESS, ALARM, FIELD = "#ffe27a", "#a87b00", "#7b2d9e", "#1f62b5", "#d62728", "#8c8c8c"
TINTS = ("#4c78a8", "#54a24b", "#e45756", "#72b7b2", "#b279a2", "#9d755d")
MODE_COLORS = ("#0b7fab", "#2e8b3d", "#e06c00", "#c2479b", "#5b4a3a", "#17a398")  # unlike PATH and ALARM
# For all that a user wrote: a `$` starts no formula. Ticks cannot share this, as matplotlib writes them as formulas.
PLAIN = {"parse_math": False, "usetex": False}
NUMBER_INCHES = 1.2  # for a number in a title
_POINTS_PER_INCH = 72
_MOST_LETTERS = 120  # more than fit any line; it bounds the work of measuring


def require_picture(path: PathLike, formats: Sequence[str] = FORMATS) -> None:
    if Path(path).suffix.lower() not in formats:
        raise InputError(f"{path}: the name must end in {' or '.join(formats)}")
    require_writable(path)
    require_extra("matplotlib", "plot")


@contextmanager
def new_figure(width: float = 6.0, height: float = 6.0) -> Iterator[Any]:
    """Within the block, nothing needs LaTeX to be installed."""
    matplotlib = require_extra("matplotlib", "plot")
    from exactlyap.plot.notebook import NotebookFigure

    with matplotlib.rc_context({"text.parse_math": True, "text.usetex": False}):
        yield NotebookFigure(figsize=(width, height), layout="constrained")


def save(figure: Any, path: PathLike) -> None:
    require_picture(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=130)


def label(text: str, inches: float, size: float | str = "medium") -> str:
    """One printable line, shortened until it is no wider than `inches` in a font of that size."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    kept = min(len(line), _MOST_LETTERS)
    while True:
        shown = line if kept == len(line) else line[:kept] + "..."
        width = text_to_path.get_text_width_height_descent(shown, font, ismath=False)[0]
        if width <= inches * _POINTS_PER_INCH or not kept:
            return shown
        kept -= 1


def mode_label(system: System, q: int, inches: float) -> str:
    name = system.modes[q].name
    return label(f"modes[{q}]" + (f" {name}" if name else ""), inches)


def note(axes: Any, text: str) -> None:
    """Say why a frame is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", backgroundcolor="white")
