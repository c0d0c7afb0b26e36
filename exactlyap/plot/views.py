"""The three views: the plane, the polytope in space, and V along trajectories."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from exactlyap.engines.witnesses import planar_edges, unit_vector
from exactlyap.exact.rational import Rational, Vector, to_float
from exactlyap.model.result import Counterexample
from exactlyap.plot.canvas import ALARM, EDGE, FIELD, LEVEL, PATH, WITNESS, label
from exactlyap.plot.scene import Scene
from exactlyap.verifier.facets import Array, unit_rows

_TINTS = ("#4c78a8", "#54a24b", "#e45756", "#72b7b2", "#b279a2", "#9d755d")


def draw_plane(
    axes: Any, scene: Scene, witnesses: Sequence[Vector] = (), failure: Counterexample | None = None
) -> None:
    reach = np.full(2, 1.6) if scene.pieces is None else scene.polytope[2]
    reach = np.full(2, reach.max()) if reach.max() < 3 * reach.min() else reach
    draw_field(axes, scene, reach)
    draw_level_set(axes, scene)
    for k, start in enumerate(scene.starts(1, reach) if failure is None else ()):
        axes.plot(*scene.trajectory(start, 3)[1].T, color=PATH, lw=1.3, label=None if k else "trajectory", zorder=4)
        axes.plot(*start, "o", color=PATH, ms=4, zorder=4)
    draw_witnesses(axes, scene, witnesses, reach)
    if failure:
        point = _placed(scene, failure.point, reach)
        if failure.condition == "decrease":
            tip = point + 0.22 * reach * unit_rows(scene.flows[failure.mode] @ point / reach)
            axes.annotate("", tip, point, arrowprops={"color": ALARM, "arrowstyle": "-|>", "lw": 2}, zorder=6)
        else:
            axes.plot(*np.outer([0, 3], point).T, color=ALARM, lw=1.5, zorder=6)
        axes.plot(*point, "o", color=ALARM, ms=7, label=f"counterexample ({failure.condition})", zorder=6)


def draw_field(axes: Any, scene: Scene, reach: Array) -> None:
    """Domains as tints with dashed walls, and an arrow for each mode that is active."""
    angles = np.linspace(0, 2 * np.pi, 1441)
    rim = np.column_stack([np.cos(angles), np.sin(angles)]) * reach * 2
    inside = scene.active(rim)
    for tint, (cone, group) in zip(itertools.cycle(_TINTS), scene.system.cones.items()):
        if not cone.is_whole_space:
            axes.fill(*(rim * inside[group[0], :, None]).T, color=tint, alpha=0.1, lw=0, zorder=0)
    for edge in {edge for cone in scene.system.cones for edge in planar_edges(cone)}:
        axes.plot(*np.outer([0, 3 * reach.max()], unit_vector(edge)).T, color="#555555", lw=0.7, ls="--", zorder=2)
    grid = np.array(list(itertools.product(np.linspace(-0.94, 0.94, 16), repeat=2))) * reach
    modes, at = np.nonzero(scene.active(grid)[:50])
    arrows = unit_rows(np.einsum("kij,kj->ki", scene.flows[modes], grid[at]) / reach) * reach * 0.075
    if len(at):
        axes.quiver(*grid[at].T, *arrows.T, color=FIELD, angles="xy", scale_units="xy", scale=1, width=0.0028, zorder=3)
    axes.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), box_aspect=1)
    axes.set(xlabel=label(scene.system.variables[0]), ylabel=label(scene.system.variables[1]))


def draw_level_set(axes: Any, scene: Scene) -> None:
    if scene.pieces is not None:
        vertices = scene.polytope[0]
        outline = vertices[np.argsort(np.arctan2(*vertices.T))]
        axes.fill(*outline.T, facecolor=LEVEL, edgecolor=EDGE, lw=1.3, alpha=0.85, label="level set of V", zorder=1)


def draw_witnesses(axes: Any, scene: Scene, witnesses: Sequence[Vector], reach: Array) -> None:
    if witnesses:
        points = np.array([_placed(scene, point, reach) for point in witnesses])
        axes.plot(*points.T, "o", color=WITNESS, ms=4.5 if len(points) < 80 else 2, label="witnesses", zorder=5)


def _placed(scene: Scene, point: Vector, reach: Array) -> Array:
    """On the level set if that is in view."""
    x = unit_vector(point)
    return x / max(scene.size(x[None])[0], np.abs(x / reach).max() / 0.85)


def draw_polytope(axes: Any, scene: Scene, failure: Counterexample | None = None) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    vertices, faces, reach = scene.polytope
    outlines, axes.computed_zorder = [], False
    for face in faces:
        offsets = (vertices[face] - vertices[face].mean(axis=0)) / reach
        flat = offsets @ np.linalg.svd(offsets)[2][:2].T
        outlines.append(vertices[face][np.argsort(np.arctan2(*flat.T))])
    axes.add_collection3d(Poly3DCollection(outlines, facecolor=LEVEL, edgecolor=EDGE, lw=0.5, alpha=0.35))
    for k, start in enumerate(scene.starts(4, reach)):
        axes.plot(*scene.trajectory(start)[1].T, color=PATH, lw=1.2, label=None if k else "trajectory")
    if failure:
        axes.plot(
            *_placed(scene, failure.point, reach), "o", color=ALARM, label=f"counterexample ({failure.condition})"
        )
    for name, variable, extent in zip("xyz", scene.system.variables, reach * 0.85):
        axes.set(**{f"{name}label": label(variable), f"{name}lim": (-extent, extent)})
    axes.set_box_aspect(None, zoom=0.88)


def draw_decay(axes: Any, scene: Scene, rate: Rational | None, failure: Counterexample | None = None) -> None:
    name, end = "|x|" if scene.pieces is None else "V", 0.0
    runs = [(start, PATH, "trajectories") for start in scene.starts(8)]
    runs += [(unit_vector(failure.point), ALARM, "from the counterexample")] if failure else []
    for k, (start, color, text) in enumerate(runs):
        times, points = scene.trajectory(start)
        sizes, end = scene.size(points), max(end, times[-1])
        axes.plot(
            times, sizes / (abs(sizes[0]) or 1), color=color, lw=1, label=text if k == 0 or color == ALARM else None
        )
    if rate is not None:
        times = np.linspace(0, end, 200)
        axes.plot(times, np.exp(-to_float(rate) * times), color=EDGE, ls="--", label="certified bound")
    axes.set(xlabel="t", ylabel=f"{name}(t) / {name}(0)")
