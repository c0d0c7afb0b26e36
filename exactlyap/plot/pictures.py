"""A picture of an answer, and a film of the tree search."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from exactlyap.errors import InputError, require_extra
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector
from exactlyap.files import PathLike, replacing
from exactlyap.model.matrices import exact_matrix
from exactlyap.model.result import Result
from exactlyap.model.system import System
from exactlyap.plot import canvas, views
from exactlyap.plot.scene import Scene

_MOST_FRAMES = 80
_Frame = tuple[str, Matrix | None, Sequence[Vector]]


def picture(system: System, result: Result, view: str, path: PathLike | None) -> Any:
    d, function, failure = system.dimension, result.function, result.counterexample
    natural = "plane" if d == 2 else "polytope" if d == 3 and function else "decay"
    view = natural if view == "auto" else view
    if view not in (natural, "decay"):
        raise InputError(f"view: {view!r} needs {'2 variables' if view == 'plane' else '3 variables and a function'}")
    scene = Scene(system, function.pieces if function else None)
    with canvas.new_figure(6.0, 4.6 if view == "decay" else 6.6) as figure, np.errstate(all="ignore"):
        axes = figure.add_subplot(projection="3d" if view == "polytope" else None)
        if view == "plane":
            views.draw_plane(axes, scene, _witnesses(result), failure)
        elif view == "polytope":
            views.draw_polytope(axes, scene, failure)
        else:
            views.draw_decay(axes, scene, result.decay_rate, failure)
        axes.set_title(
            f"{canvas.label(system.name)}\n{_caption(result)}" if system.name else _caption(result), fontsize=10
        )
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
        if path is not None:
            canvas.save(figure, path)
    return figure


def _caption(result: Result) -> str:
    if result.counterexample:
        return f"not a Lyapunov function: {result.counterexample.condition} fails"
    if result.function:
        return f"Lyapunov function with {len(result.function.pieces):,} pieces"
    return textwrap.fill(canvas.label(result.verdict().partition("system has ")[2].rstrip("."), 140), 72)


def _witnesses(result: Result) -> Matrix:
    """The points of a refutation, or those that led to a function. Remarks are unchecked, so bad ones are left out."""
    parts = result.certificate.data if result.certificate else {}
    try:
        points = parts["remarks"]["witnesses"] if result.function else parts["proof"]["points"]
        return () if result.rule in ("escape", "orbit") else tuple(filter(any, exact_matrix(points, "", 2)[:500]))
    except (KeyError, TypeError, InputError):
        return ()


class Film:
    """Collects candidates as the tree meets them, keeping an even sample of a long search."""

    def __init__(self, system: System, path: PathLike) -> None:
        if system.dimension != 2:
            raise InputError("animate: only a system with 2 variables can be filmed")
        canvas.require_picture(path, (".gif",))
        self.system, self.path = system, path
        self.frames: list[_Frame] = []
        self.seen, self.every = 0, 1

    def observe(self, pieces: Matrix, witnesses: Sequence[Vector]) -> None:
        self.seen += 1
        if self.seen % self.every == 0:
            self.frames.append((f"candidate {self.seen}, depth {len(witnesses)}", pieces, witnesses))
        if len(self.frames) == _MOST_FRAMES:
            self.frames, self.every = self.frames[1::2], 2 * self.every

    def save(self, result: Result) -> None:
        pieces = result.function.pieces if result.function else None
        last = f"{result.status} after {self.seen} candidates", pieces, _witnesses(result)
        images = list(self._drawn([*self.frames, last]))
        with replacing(self.path) as scratch:
            durations = [250] * len(self.frames) + [2500]
            images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)

    def _drawn(self, frames: list[_Frame]) -> Iterator[Any]:
        reach, images = np.full(2, 2.2), require_extra("PIL.Image", "plot")
        with canvas.new_figure(4.6, 4.8) as figure:
            figure.set_layout_engine("none")
            axes = figure.add_axes((0.16, 0.11, 0.8, 0.8))
            screen = require_extra("matplotlib.backends.backend_agg", "plot").FigureCanvasAgg(figure)
            views.draw_field(axes, Scene(self.system), reach)
            lasting = {*axes.patches, *axes.lines}
            for title, pieces, witnesses in frames:
                axes.set_title(title)
                views.draw_level_set(axes, scene := Scene(self.system, pieces))
                views.draw_witnesses(axes, scene, witnesses, reach)
                screen.draw()
                yield images.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB").quantize(64, images.FASTOCTREE)
                for artist in {*axes.patches, *axes.lines} - lasting:
                    artist.remove()
