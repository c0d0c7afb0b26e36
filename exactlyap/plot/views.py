"""The three views: the plane, the polytope in space, and V along trajectories."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from exactlyap.exact.rational import Rational, Vector, to_float
from exactlyap.floating.arrays import Array, unit_rows, unit_vector
from exactlyap.model.result import Counterexample
from exactlyap.plot.canvas import ALARM, EDGE, FIELD, LEVEL, PATH, PLAIN, WITNESS, label, note
from exactlyap.plot.scene import ROUNDING, Scene, Trajectory

_TINTS = ("#4c78a8", "#54a24b", "#e45756", "#72b7b2", "#b279a2", "#9d755d")
_GAP_STYLE = {"facecolor": "#ffffffb0", "edgecolor": "#c8c8c8", "hatch": "///", "lw": 0}

# Shares of the way from the origin to the frame.
_COUNTEREXAMPLE_WITHIN = 0.8  # it leaves room for the arrow
_ARROW_LENGTH = 0.19
_WITHIN = 0.97
_BARE_RING = 0.625  # where points go if there is no level set to put them on

_NAME_SHARE, _NAME_SHARE_IN_SPACE = 0.7, 0.3  # of the figure's width, for a variable's name
_TICKS_IN_SPACE = 4
_STARTS = 8


def draw_plane(
    axes: Any, scene: Scene, witnesses: Sequence[Vector] = (), failure: Counterexample | None = None
) -> None:
    reach = scene.reach
    draw_field(axes, scene, reach)
    draw_level_set(axes, scene, reach)
    draw_witnesses(axes, scene, witnesses, reach)
    if failure:
        _draw_counterexample(axes, scene, failure)
        return
    starts = scene.starts(_STARTS, reach)
    # A lopsided level set passes close to the origin, where a trajectory would be too small to see.
    distances = np.linalg.norm(starts / reach, axis=1)
    far_starts = starts[distances >= distances.max(initial=0) / 2]
    _draw_trajectories(axes, scene, far_starts[:1], turns=3)


def _draw_trajectories(axes: Any, scene: Scene, starts: Array, turns: float) -> None:
    """A multiple of a trajectory is one too, so one that would leave the frame starts closer to the origin."""
    for k, start in enumerate(starts):
        points = scene.trajectory(start, turns).points
        points = points / max(1, np.abs(points / scene.reach).max() / _WITHIN)
        name = None if k else "trajectory, from the dot"
        axes.plot(*points.T, "o-", markevery=[0], color=PATH, lw=1.3, ms=4, label=name, zorder=4)


def _draw_counterexample(axes: Any, scene: Scene, failure: Counterexample) -> None:
    """The point, with the velocity that does not lower V or the ray on which V is not positive."""
    reach = scene.reach
    point = _placed(scene, failure.point, reach, _COUNTEREXAMPLE_WITHIN)
    if failure.condition == "decrease":
        arrow = _ARROW_LENGTH * reach * unit_rows(scene.flows[failure.mode] @ point / reach)
        if len(point) == 2:
            style = {"color": ALARM, "arrowstyle": "-|>", "lw": 2, "shrinkB": 0}
            axes.annotate("", point + arrow, point, arrowprops=style, zorder=6)
        else:
            axes.plot(*np.transpose([point, point + arrow]), color=ALARM, lw=2, zorder=6)
    else:
        axes.plot(*np.outer([0, 1 / np.abs(point / reach).max()], point).T, color=ALARM, lw=1.5, zorder=6)
    axes.plot(*point, "o", color=ALARM, ms=7, label=f"counterexample ({failure.condition})", zorder=6)


def _set_frame(axes: Any, scene: Scene, reach: Array, name_share: float) -> None:
    inches = name_share * axes.figure.get_figwidth()
    for letter, variable, extent in zip("xyz", scene.system.variables, reach):
        axes.set(**{f"{letter}lim": (-extent, extent)})
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(label(variable, inches, axis.label.get_size()), **PLAIN)


def draw_field(axes: Any, scene: Scene, reach: Array) -> None:
    """Domains as tints with dashed walls, gaps hatched, and an arrow for each mode that is active."""
    angles = np.linspace(0, 2 * np.pi, 1441)
    rim = np.column_stack([np.cos(angles), np.sin(angles)]) * reach * 2
    inside = scene.active(rim)
    in_gap = inside.sum(axis=0) == 0
    if in_gap.any():
        axes.fill(*(rim * in_gap[:, None]).T, **_GAP_STYLE, label="no mode", zorder=1.5)
    for tint, (cone, group) in zip(itertools.cycle(_TINTS), scene.system.cones.items()):
        if not cone.is_whole_space:
            axes.fill(*(rim * inside[group[0], :, None]).T, color=tint, alpha=0.1, lw=0, zorder=0)
    for edge in {edge for cone in scene.system.cones for edge in cone.planar_edges()}:
        axes.plot(*np.outer([0, 3 * reach.max()], unit_vector(edge)).T, color="#555555", lw=0.7, ls="--", zorder=2)
    grid = np.array(list(itertools.product(np.linspace(-0.94, 0.94, 16), repeat=2))) * reach
    modes, at = np.nonzero(scene.active(grid)[:50])
    arrows = unit_rows(np.einsum("kij,kj->ki", scene.flows[modes], grid[at]) / reach) * reach * 0.075
    if len(at):
        axes.quiver(*grid[at].T, *arrows.T, color=FIELD, angles="xy", scale_units="xy", scale=1, width=0.0028, zorder=3)
    axes.set_box_aspect(1)
    _set_frame(axes, scene, reach, _NAME_SHARE)


def draw_level_set(axes: Any, scene: Scene, reach: Array) -> None:
    if scene.pieces is not None:
        # Cut off out of sight, so that the cut is not taken for an edge.
        vertices = scene.polytope(2 * reach).vertices
        outline = vertices[np.argsort(np.arctan2(*(vertices / reach).T))]
        axes.fill(*outline.T, facecolor=LEVEL, edgecolor=EDGE, lw=1.3, alpha=0.85, label="level set of V", zorder=1)


def draw_witnesses(axes: Any, scene: Scene, witnesses: Sequence[Vector], reach: Array) -> None:
    if witnesses:
        points = np.array([_placed(scene, point, reach) for point in witnesses])
        axes.plot(*points.T, "o", color=WITNESS, ms=4.5 if len(points) < 80 else 2, label="witnesses", zorder=5)


def _placed(scene: Scene, point: Vector, reach: Array, within: float = _WITHIN) -> Array:
    """On the level set if that is in view."""
    x = unit_vector(point)
    if scene.pieces is None:
        return x * _BARE_RING / np.linalg.norm(x / reach)
    return x / max(scene.size(x[None])[0], np.abs(x / reach).max() / within)


def draw_polytope(axes: Any, scene: Scene, failure: Counterexample | None = None) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    reach = scene.reach
    polytope = scene.polytope(reach)
    axes.computed_zorder = False
    # Where the frame cuts the set off, it is paler and has no edges.
    for faces, style in (
        (polytope.cuts, {"lw": 0, "alpha": 0.12}),
        (polytope.faces, {"lw": 0.5, "alpha": 0.35, "label": "level set of V"}),
    ):
        if faces:
            outlines = [_outline(face, reach) for face in faces]
            axes.add_collection3d(Poly3DCollection(outlines, facecolor=LEVEL, edgecolor=EDGE, **style))
    _draw_trajectories(axes, scene, scene.starts(4, reach), turns=8)
    if failure:
        _draw_counterexample(axes, scene, failure)
    _set_frame(axes, scene, reach, _NAME_SHARE_IN_SPACE)
    axes.locator_params(nbins=_TICKS_IN_SPACE)
    axes.set_box_aspect(None, zoom=0.88)


def _outline(face: Array, reach: Array) -> Array:
    """The vertices of a face in space, in order round it."""
    offsets = (face - face.mean(axis=0)) / reach
    flat = offsets @ np.linalg.svd(offsets)[2][:2].T
    return face[np.argsort(np.arctan2(*flat.T))]


def draw_decay(axes: Any, scene: Scene, rate: Rational | None, failure: Counterexample | None = None) -> None:
    runs = [scene.trajectory(start) for start in scene.starts(_STARTS, scene.units)]
    _draw_sizes(axes, scene, runs, PATH, "trajectories")
    if failure:
        runs.append(scene.trajectory(unit_vector(failure.point)))
        _draw_sizes(axes, scene, runs[-1:], ALARM, "from the counterexample")
    gap_ends = [(run.times[-1], _relative_sizes(scene, run)[-1]) for run in runs if run.ends_in_gap]
    if gap_ends:
        axes.scatter(*zip(*gap_ends), marker="x", color="black", lw=1, label="leaves the domains", zorder=3)
    end = max((run.times[-1] for run in runs), default=0)
    if not end:
        note(axes, "no simulated trajectory stays in the domains")
        end = 1
        axes.update_datalim([(end, 1)])
    if rate is not None:
        times = np.linspace(0, end, 200)
        axes.plot(times, np.exp(-to_float(rate) * times), color=EDGE, ls="--", label="certified bound")
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set(xlabel="t", ylabel=_size_name(scene, failure))


def _draw_sizes(axes: Any, scene: Scene, runs: Sequence[Trajectory], color: str, name: str) -> None:
    for k, run in enumerate(runs):
        axes.plot(run.times, _relative_sizes(scene, run), color=color, lw=1, label=None if k else name)


def _relative_sizes(scene: Scene, run: Trajectory) -> Array:
    """A V that starts at 0, up to rounding, is left as it is."""
    sizes = scene.size(run.points)
    is_zero = abs(sizes[0]) < ROUNDING * np.abs(run.points[0] / scene.units).max()
    return sizes if is_zero else sizes / abs(sizes[0])


def _size_name(scene: Scene, failure: Counterexample | None) -> str:
    if scene.pieces is None:
        return "|x(t)| / |x(0)|"
    return "V(t) / |V(0)|" if failure and failure.condition == "positivity" else "V(t) / V(0)"
