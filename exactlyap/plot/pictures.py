"""A picture of an answer, and a film of the tree search."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from exactlyap.errors import InputError, Undecidable, require_extra
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector, numeral
from exactlyap.explain import shapes
from exactlyap.explain.switching import read_signal
from exactlyap.files import PathLike, replacing
from exactlyap.floating.arrays import Array, quiet_floats
from exactlyap.model.matrices import exact_matrix
from exactlyap.model.notation import counted
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.plot import canvas, course, reachable, timelines, views
from exactlyap.plot.levels import Ellipsoid, Mirrored, Star
from exactlyap.plot.scene import Scene
from exactlyap.plot.trajectories import Trajectory, failure_ends
from exactlyap.plot.unstable_run import growing_run

_WIDTH, _HEIGHTS = 6.0, {"plane": 6.8, "polytope": 6.2, "decay": 4.6}  # inches
_SIGNAL_SIZE = 7.6, 6.4
_PANEL_INCHES, _TEXT_INCHES = 3.2, 1.2  # for one of several locations; for the title and the legend
_MOST_PANELS = 6
_STABLE_CAPTIONS = {
    "quadratic": "quadratic Lyapunov function",
    "star": "Lyapunov function whose level set need not be convex",
    "absolute": "Lyapunov function of the sizes of the variables",
    "gaps": "stable in time, however close the samples are",
    "words": "stable: V falls over several steps, though not always in each",
}
_SHADOW = "a projection: a point is in a set only for some values of the other variables"
_LEGEND_STYLE = {"loc": "outside lower center", "frameon": False, "fontsize": 9}
_MOST_FRAMES = 80
_MOST_WITNESSES = 500
_FILM_REACH = 2.2  # units; candidates are seldom larger
_FILM_COLORS = 128
_TITLE_SIZE = 10
_TITLE_SHARE = 0.94  # of the figure's width
_LETTERS_PER_INCH = 12  # of a caption
_Frame = tuple[str, Matrix | None, Sequence[Vector]]


def picture(
    system: System,
    result: Result,
    view: str,
    path: PathLike | None,
    variables: Sequence[str] | None = None,
    beside: Sequence[tuple[System, Result]] = (),
) -> Any:
    """`beside` may have the upper bound of a peak whose lower bound is drawn."""
    if variables is not None and not result.is_about_sets:
        raise InputError("variables: they can be chosen only in a picture of an invariant or a trajectory")
    cases = [case for case, _ in result.bounds]
    for other, upper in beside:
        if not cases or [case for case, _ in upper.bounds] != cases or other.with_bounds(()) != system.with_bounds(()):
            raise InputError("lower.json and upper.json are not the two sides of one peak: name one of them")
    try:
        with quiet_floats():
            if result.is_about_sets:
                return _sets_picture(system, result, view, path, variables, [upper for _, upper in beside])
            return _picture(system, result, view, path)
    except Undecidable:
        raise InputError("the numbers are too large or too far apart to draw in floating point") from None


def _picture(system: System, result: Result, view: str, path: PathLike | None) -> Any:
    name, run, remarks = system.name, None, list[str]()
    if signal := read_signal(result):
        system, run, remark = growing_run(system, signal, result)
        remarks.append(remark)
    if system.is_timed and result.stability == "stable":
        remarks.append("V falls over each whole dwell, but may rise within one")
    scene, d = _scene(system, result), system.dimension
    natural = "plane" if d == 2 else "polytope" if d == 3 and scene.has_function else "decay"
    if view not in ("auto", natural, "decay"):
        raise InputError(f"view: {view!r} needs {'2 variables' if view == 'plane' else '3 variables and a function'}")
    if view == "auto":
        is_flat = scene.has_function and not result.counterexample and timelines.takes_samples(system)
        is_crowded = natural == "polytope" and len(system.locations) > 1  # small panels in space cannot be read
        view = "decay" if result.rule in ("cycle", "turn") or is_flat or is_crowded else natural
    shown = [] if view == "decay" else _shown_locations(system, result, run)
    if 0 < len(shown) < len(system.locations):
        remarks.append(f"{len(shown)} of the {len(system.locations):,} locations are shown")
    size = _SIGNAL_SIZE if run and view == "decay" else _size(view, len(shown))
    with canvas.new_figure(*size) as figure:
        panels, failure = _add_panels(figure, system, shown, view), result.counterexample
        if view == "plane":
            views.draw_plane(panels, scene.at(shown[0]), _witnesses(result), failure, run)
        elif view == "polytope":
            views.draw_polytope(panels, scene.at(shown[0]), failure)
        elif run:
            timelines.draw_signal(figure, system, run)
        else:
            timelines.draw_decay(figure.add_subplot(), scene, result)
        _set_title(figure, name, _caption(result, len(system.locations)), *remarks)
        _add_legend(figure)
        if path is not None:
            canvas.save(figure, path)
    return figure


def _sets_caption(result: Result) -> str:
    status, bounds = result.claim or result.status, result.bound_texts()
    means = f", by an invariant with {result.invariant.size}" if result.invariant else ""
    if result.stability == "stable":
        source = "every start" if result.rule == "global" else "the whole region"
        return f"trajectories from {source} tend to the equilibrium{result.proviso}"
    if result.equilibrium:
        return (
            "the equilibrium is unstable" if result.rule == "local" else "a trajectory does not tend to the equilibrium"
        )
    if result.rule == "largest":
        return "the largest invariant within the safe set"
    if status is Status.AT_LEAST:
        return "the worst trajectory that was found"
    if status is Status.AT_MOST:
        return f"{' and '.join(bounds) if len(bounds) <= 2 else 'bounded'} for all time{result.proviso}{means}"
    return "unsafe" if result.trajectory else f"safe{result.proviso}{means}"


def _sets_picture(
    system: System, result: Result, view: str, path: PathLike | None, names: Sequence[str] | None, uppers: list[Result]
) -> Any:
    if view not in ("auto", "plane"):
        raise InputError(f"view: {view!r} is for a Lyapunov function; an invariant or a trajectory has auto and plane")
    is_course = bool(result.trajectory) and result.equilibrium is None
    in_plane = view == "plane" or not is_course
    shown, remarks = reachable.chosen_variables(system, names, in_plane), [_sets_caption(result)]
    remarks += [_SHADOW] * (in_plane and len(shown) < system.dimension)
    locations = list(range(len(system.locations)))[:_MOST_PANELS] if in_plane else []
    if 0 < len(locations) < len(system.locations):
        remarks.append(f"{len(locations)} of the {len(system.locations):,} locations are shown")
    with canvas.new_figure(*(_size("plane", len(locations)) if in_plane else _SIGNAL_SIZE)) as figure:
        if in_plane:
            curves = (course.curves if is_course else reachable.simulated)(system, result, shown)
            reachable.draw_sets(_add_panels(figure, system, locations, "plane"), system, result, shown, curves)
        else:
            course.draw(figure, system, result, [] if result.bounds and not names else shown, uppers)
        _set_title(figure, system.name, *remarks)
        _add_legend(figure)
        if path is not None:
            canvas.save(figure, path)
    return figure


def _scene(system: System, result: Result) -> Scene:
    if result.rule == "gaps":
        result = shapes.within(system, result)
    if result.rule == "quadratic":
        return Scene(system, levels=Ellipsoid.each(shapes.forms(system, result)))
    if result.rule == "star":
        return Scene(system, levels=(Star(shapes.corners(result)),))
    if result.rule == "absolute":
        return Scene(system, levels=Mirrored.each(shapes.box(system, result).groups))
    if result.rule == "words":
        return Scene(system, shapes.box(system, result).stacked_for(system), falls_at_each_step=False)
    return Scene(system, result.function.stacked_for(system) if result.function else None)


def _shown_locations(system: System, result: Result, run: Trajectory | None) -> list[int]:
    """The first few, but before all those that the answer is about."""
    needed: list[int] = []
    if result.counterexample:
        needed += failure_ends(system, result.counterexample)
    needed += run.locations.tolist() if run else _witnesses(result)
    return sorted(list(dict.fromkeys([*needed, *range(len(system.locations))]))[:_MOST_PANELS])


def _grid(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    rows = 1 if panels <= 3 else 2
    return rows, math.ceil(panels / rows)


def _size(view: str, panels: int) -> tuple[float, float]:
    if panels <= 1:
        return _WIDTH, _HEIGHTS[view]
    rows, columns = _grid(panels)
    return columns * _PANEL_INCHES, rows * _PANEL_INCHES + _TEXT_INCHES


def _add_panels(figure: Any, system: System, shown: list[int], view: str) -> views.Panels:
    panels = {}
    for k, location in enumerate(shown, 1):
        axes = figure.add_subplot(*_grid(len(shown)), k, projection="3d" if view == "polytope" else None)
        if len(shown) > 1:
            name = canvas.label(f"location {system.locations[location]}", 0.7 * _PANEL_INCHES, _TITLE_SIZE)
            axes.set_title(name, fontsize=_TITLE_SIZE, **canvas.PLAIN)
            axes.tick_params(labelsize=8)
        panels[location] = axes
    return panels


def _set_title(figure: Any, name: str | None, *captions: str) -> None:
    """On the figure, as the layout leaves too little room for the title of axes in space."""
    inches = figure.get_figwidth()
    lines = [canvas.label(name, _TITLE_SHARE * inches, _TITLE_SIZE)] if name else []
    for caption in captions:
        lines += textwrap.wrap(caption, round(_LETTERS_PER_INCH * inches))
    figure.suptitle("\n".join(lines), fontsize=_TITLE_SIZE, **canvas.PLAIN)


def _add_legend(figure: Any) -> None:
    """One entry for each label, whichever panels have it, in as many columns as fit."""
    entries = {name: handle for axes in figure.axes for handle, name in zip(*axes.get_legend_handles_labels())}
    if not entries:
        return
    for columns in range(2 if len(entries) == 4 else 3, 0, -1):
        legend = figure.legend(entries.values(), entries, ncols=columns, **_LEGEND_STYLE)
        for text in legend.get_texts():
            text.set(**canvas.PLAIN)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def _caption(result: Result, locations: int = 1) -> str:
    if (result.claim or result.status) is Status.BOUNDED and result.stability != "stable":
        return "a bound on the growth, which does not show stability"
    if result.rule in _STABLE_CAPTIONS:
        return _STABLE_CAPTIONS[result.rule]
    if failure := result.counterexample:
        where = failure.location and f" in the location {canvas.label(failure.location, canvas.NUMBER_INCHES)}"
        return f"not a Lyapunov function: {failure.condition} fails{where}"
    if result.function and len(result.function.locations) > 1:
        return f"Lyapunov function with at most {counted(result.function.size, 'piece')} in each location"
    if result.function:
        return f"Lyapunov function with {counted(result.function.size, 'piece')}"
    status = result.claim or result.status
    if result.stability == "unstable":
        return "unstable: a trajectory does not tend to 0"
    amount = canvas.label(numeral(result.rate or 0), canvas.NUMBER_INCHES)
    speed = "" if result.rate is None else f" of a {result.gauge.beaten} {amount}"
    if status is Status.NONE_CONVEX:
        return f"no polyhedral Lyapunov function{speed}, with any number of pieces"
    if status not in (Status.NONE, Status.NONE_ROBUST):
        return "no answer"
    kind = "polyhedral"
    if status is Status.NONE_ROBUST:
        margin = "" if result.epsilon is None else f"{canvas.label(numeral(result.epsilon), canvas.NUMBER_INCHES)}-"
        kind = f"{margin}robust polyhedral"
    size = counted(result.max_pieces or 0, "piece") + " at each location" * (locations > 1)
    return f"no {kind} Lyapunov function{speed} with at most {size}"


def _witnesses(result: Result) -> dict[int, list[Vector]]:
    """By location, the points of a refutation or those that led to a function.

    Remarks are unchecked, so bad ones are left out.
    """
    parts = result.certificate.data if result.certificate else {}
    proof = {} if result.function else parts.get("proof", {})
    try:
        points = parts["remarks"]["witnesses"] if result.function else proof["points"]
        rows = () if result.rule in ("escape", "orbit", "cycle", "turn", "star") else exact_matrix(points, "", 2)
    except (KeyError, TypeError, InputError):
        return {}
    locations = proof.get("locations") or [proof.get("location", 0)] * len(rows)
    # An even sample, as the points of a chain come in order round the origin.
    every = math.ceil(len(rows) / _MOST_WITNESSES) or 1
    groups: dict[int, list[Vector]] = {}
    for location, row in zip(locations[::every], rows[::every]):
        if any(row):
            groups.setdefault(location, []).append(row)
    return groups


class Film:
    """Collects candidates as the tree meets them, keeping an even sample of a long search."""

    def __init__(self, system: System, path: PathLike) -> None:
        if system.dimension != 2:
            raise InputError("animate: only a system with 2 variables can be filmed")
        if len(system.locations) > 1:
            raise InputError(
                f"animate: only a system with one location can be filmed, and this has {len(system.locations):,}"
            )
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
        title = f"after {counted(self.seen, 'candidate')}: {_caption(result)}"
        last: _Frame = title, pieces, _witnesses(result).get(0, [])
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
                views.draw_images(axes, scene, by_mode=False)
                views.draw_witnesses(axes, scene, witnesses, reach)
                _set_title(figure, None, title)
                _add_legend(figure)
                screen.draw()
                image = images.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")
                # The quicker octree turns pale tints white, which makes a domain look like a gap.
                yield image.quantize(_FILM_COLORS, images.MEDIANCUT)
                for artist in {*axes.patches, *axes.lines, *figure.legends} - lasting:
                    artist.remove()
