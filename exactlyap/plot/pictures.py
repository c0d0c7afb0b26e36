"""A picture of an answer, and a film of the tree search."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from exactlyap.errors import InputError, require_extra
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector, numeral
from exactlyap.files import PathLike, replacing
from exactlyap.floating.arrays import Array
from exactlyap.model.matrices import exact_matrix
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.plot import canvas, views
from exactlyap.plot.scene import Scene

_WIDTH, _HEIGHTS = 6.0, {"plane": 6.8, "polytope": 6.2, "decay": 4.6}  # inches
_MOST_FRAMES = 80
_MOST_WITNESSES = 500
_FILM_REACH = 2.2  # units; candidates are seldom larger
_FILM_COLORS = 128
_TITLE_SIZE = 10
_TITLE_SHARE = 0.94  # of the figure's width
_LETTERS_PER_INCH = 12  # of a caption
_NUMBER_INCHES = 1.2
_Frame = tuple[str, Matrix | None, Sequence[Vector]]


def picture(system: System, result: Result, view: str, path: PathLike | None) -> Any:
    d, function, failure = system.dimension, result.function, result.counterexample
    natural = "plane" if d == 2 else "polytope" if d == 3 and function else "decay"
    view = natural if view == "auto" else view
    if view not in (natural, "decay"):
        raise InputError(f"view: {view!r} needs {'2 variables' if view == 'plane' else '3 variables and a function'}")
    scene = Scene(system, function.pieces if function else None)
    with canvas.new_figure(_WIDTH, _HEIGHTS[view]) as figure, np.errstate(all="ignore"):
        axes = figure.add_subplot(projection="3d" if view == "polytope" else None)
        if view == "plane":
            views.draw_plane(axes, scene, _witnesses(result), failure)
        elif view == "polytope":
            views.draw_polytope(axes, scene, failure)
        else:
            views.draw_decay(axes, scene, result.decay_rate, failure)
        _set_title(figure, system.name, _caption(result))
        _add_legend(figure)
        if path is not None:
            canvas.save(figure, path)
    return figure


def _set_title(figure: Any, name: str | None, caption: str) -> None:
    """On the figure, as the layout leaves too little room for the title of axes in space."""
    inches = figure.get_figwidth()
    lines = [canvas.label(name, _TITLE_SHARE * inches, _TITLE_SIZE)] if name else []
    lines += textwrap.wrap(caption, round(_LETTERS_PER_INCH * inches))
    figure.suptitle("\n".join(lines), fontsize=_TITLE_SIZE, **canvas.PLAIN)


def _add_legend(figure: Any) -> None:
    count = len(figure.axes[0].get_legend_handles_labels()[0])
    if count:
        figure.legend(loc="outside lower center", ncols=2 if count == 4 else 3, frameon=False, fontsize=9)


def _caption(result: Result) -> str:
    if result.counterexample:
        return f"not a Lyapunov function: {result.counterexample.condition} fails"
    if result.function:
        return f"Lyapunov function with {_counted(len(result.function.pieces), 'piece')}"
    status = result.claim or result.status
    speed = f" of a decay rate above {canvas.label(numeral(result.rate), _NUMBER_INCHES)}" if result.rate else ""
    if status is Status.NONE_CONVEX:
        return f"no polyhedral Lyapunov function{speed}, with any number of pieces"
    if status not in (Status.NONE, Status.NONE_ROBUST):
        return "no answer"
    kind = "polyhedral"
    if status is Status.NONE_ROBUST:
        margin = "" if result.epsilon is None else f"{canvas.label(numeral(result.epsilon), _NUMBER_INCHES)}-"
        kind = f"{margin}robust polyhedral"
    return f"no {kind} Lyapunov function{speed} with at most {_counted(result.max_pieces or 0, 'piece')}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _witnesses(result: Result) -> Matrix:
    """The points of a refutation, or those that led to a function. Remarks are unchecked, so bad ones are left out."""
    parts = result.certificate.data if result.certificate else {}
    try:
        points = parts["remarks"]["witnesses"] if result.function else parts["proof"]["points"]
        rows = () if result.rule in ("escape", "orbit") else exact_matrix(points, "", 2)
    except (KeyError, TypeError, InputError):
        return ()
    # An even sample, as the points of a chain come in order round the origin.
    every = math.ceil(len(rows) / _MOST_WITNESSES) or 1
    return tuple(filter(any, rows[::every]))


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
        title = f"after {_counted(self.seen, 'candidate')}: {_caption(result)}"
        last: _Frame = title, pieces, _witnesses(result)
        if result.status is Status.UNKNOWN and self.frames:  # hold a candidate rather than an empty plane
            last = title, *self.frames[-1][1:]
        reach = _FILM_REACH * Scene(self.system).units
        if pieces:
            reach = np.maximum(reach, Scene(self.system, pieces).reach)
        images = list(self._drawn([*self.frames, last], reach))
        with replacing(self.path) as scratch:
            durations = [250] * len(self.frames) + [2500]
            images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)

    def _drawn(self, frames: list[_Frame], reach: Array) -> Iterator[Any]:
        images = require_extra("PIL.Image", "plot")
        with canvas.new_figure(4.8, 5.2) as figure:
            figure.set_layout_engine("none")
            axes = figure.add_axes((0.17, 0.16, 0.78, 0.72))
            screen = require_extra("matplotlib.backends.backend_agg", "plot").FigureCanvasAgg(figure)
            views.draw_field(axes, Scene(self.system), reach)
            lasting = {*axes.patches, *axes.lines}
            for title, pieces, witnesses in frames:
                scene = Scene(self.system, pieces)
                views.draw_level_set(axes, scene, reach)
                views.draw_witnesses(axes, scene, witnesses, reach)
                _set_title(figure, None, title)
                _add_legend(figure)
                screen.draw()
                image = images.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")
                # The quicker octree turns pale tints white, which makes a domain look like a gap.
                yield image.quantize(_FILM_COLORS, images.MEDIANCUT)
                for artist in {*axes.patches, *axes.lines, *figure.legends} - lasting:
                    artist.remove()
