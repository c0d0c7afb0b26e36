"""Views of the state space, with a panel for each location: the plane, and the polytope in space."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from exactlyap.exact.rational import Vector
from exactlyap.floating.arrays import Array, unit_rows, unit_vector
from exactlyap.model.result import Counterexample
from exactlyap.plot.canvas import ALARM, EDGE, FIELD, LEVEL, MODE_COLORS, PATH, PLAIN, TINTS, WITNESS, label, mode_label
from exactlyap.plot.levels import Ellipsoid, Mirrored
from exactlyap.plot.scene import Scene, drawable
from exactlyap.plot.trajectories import Trajectory, arrivals, failing_jump, failure_ends, follow, simulate

Panels: TypeAlias = Mapping[int, Any]  # the axes of each location that is shown

_GAP_STYLE = {"facecolor": "#ffffffb0", "edgecolor": "#c8c8c8", "hatch": "///", "lw": 0}

# Shares of the way from the origin to the frame.
_COUNTEREXAMPLE_WITHIN = 0.8  # it leaves room for the arrow
_ARROW_LENGTH = 0.19
_COUNTS_WITHIN = 0.9  # and this for the numbers of a trajectory's dots
_WITHIN = 0.97
_BARE_RING = 0.625  # where points go if there is no level set to put them on

_NAME_SHARE, _NAME_SHARE_IN_SPACE = 0.7, 0.3  # of a panel's width, for a variable's name
_TICKS_IN_SPACE = 4
_STARTS = 8
_MOST_DOTS = 40  # jumps of a trajectory
_NUMBERED = 12  # of those
_NUMBER_ROOM = 0.12  # as a share of the reach; a number closer than this to another is left out
_MODE_INCHES = 1.3


def draw_plane(
    panels: Panels,
    scene: Scene,
    witnesses: Mapping[int, Sequence[Vector]],
    failure: Counterexample | None = None,
    run: Trajectory | None = None,
) -> None:
    """Without a `run` to show, one is simulated."""
    for location, axes in panels.items():
        here = scene.at(location)
        draw_field(axes, here, here.reach)
        draw_level_set(axes, here, here.reach)
        draw_images(axes, here, by_mode=len(scene.system.modes) <= len(MODE_COLORS))
        draw_witnesses(axes, here, witnesses.get(location, ()), here.reach)
    if failure:
        _draw_counterexample(panels, scene, failure)
        return
    starts = scene.starts(_STARTS, scene.reach)
    # A lopsided level set passes close to the origin, where a trajectory would be too small to see.
    distances = np.linalg.norm(starts / scene.reach, axis=1)
    far_starts = starts[distances >= distances.max(initial=0) / 2]
    runs = [run] if run else [simulate(scene, start, turns=3, most_jumps=_MOST_DOTS) for start in far_starts[:1]]
    _draw_trajectories(panels, scene, runs, fill=run is not None)


def _draw_trajectories(panels: Panels, scene: Scene, runs: Sequence[Trajectory], fill: bool = False) -> None:
    """A multiple of a trajectory is one too, so one that would leave the frame starts closer to the origin.

    With `fill`, one that would stay small starts farther out.
    """
    for k, run in enumerate(runs):
        parts = {at: run.locations == at for at in panels if at in run.locations}
        extent = max((np.abs(run.points[part] / scene.at(at).reach).max() for at, part in parts.items()), default=0)
        excess = extent / (_COUNTS_WITHIN if run.jumps[-1] else _WITHIN)
        points = run.points / (excess if fill and excess else max(1, excess))
        name = "trajectory, with its jumps counted" if run.jumps[-1] else "trajectory, from the dot"
        if run.jumps[-1] and not run.maps[-1]:
            name = "trajectory, with its dwells counted"
        for at, part in parts.items():
            _draw_stays(panels[at], points[part], run.jumps[part], None if k else name)
            if run.jumps[-1] and len(panels) == 1:
                _draw_jumps(panels[at], points, run.jumps)
            if run.jumps[-1]:
                _draw_counts(panels[at], points[part], run.jumps[part], scene.at(at).reach)


def _draw_stays(axes: Any, points: Array, jumps: Array, name: str | None) -> None:
    """A dot for each arrival, and a line only where the state flows on from it."""
    firsts = arrivals(jumps)
    broken = np.insert(points, firsts[1:], np.nan, axis=0)
    dots = [at + k for k, at in enumerate(firsts)]
    style = "o" if jumps[-1] and len(dots) == len(points) else "o-"
    # A lone dot has a rim, or a slow spiral would bury it.
    dot = {"ms": 4} if jumps[-1] else {"ms": 7, "mec": "white"}
    axes.plot(*broken.T, style, markevery=dots, color=PATH, lw=1.3, **dot, label=name, zorder=4)


def _draw_jumps(axes: Any, points: Array, jumps: Array) -> None:
    """Faint and dotted, as the state does not pass between the ends."""
    gap = np.full(points.shape[1], np.nan)
    ends = np.array([end for at in arrivals(jumps)[1:] for end in (points[at - 1], points[at], gap)])
    axes.plot(*ends.T, ":", color=PATH, lw=1, alpha=0.7, zorder=4)


def _draw_counts(axes: Any, points: Array, jumps: Array, reach: Array) -> None:
    taken = [np.zeros(len(reach))]  # dots crowd about the origin
    for at in arrivals(jumps):
        spot = points[at] / reach
        has_room = all(np.linalg.norm(spot - other) > _NUMBER_ROOM for other in taken)
        if not jumps[at] or (jumps[at] <= _NUMBERED and has_room):
            taken.append(spot)
            axes.text(*points[at], f" {jumps[at]:.0f}", color=PATH, fontsize=8, va="bottom", zorder=6)


def _draw_counterexample(panels: Panels, scene: Scene, failure: Counterexample) -> None:
    """The point, with the velocity or the jump that does not lower V, or the ray on which V is not positive."""
    source, target = failure_ends(scene.system, failure)
    axes, reach = panels[source], scene.at(source).reach
    point = _placed(scene.at(source), failure.point, reach, _COUNTEREXAMPLE_WITHIN)
    mode = scene.system.modes[failure.mode or 0] if failure.condition == "decrease" else None
    if mode is None:
        axes.plot(*np.outer([0, 1 / np.abs(point / reach).max()], point).T, color=ALARM, lw=1.5, zorder=6)
    elif move := failing_jump(scene.system, failure):
        points = follow(scene.system, [move], point).points
        extent = max(np.abs(points[:-1] / reach).max(), np.abs(points[-1] / scene.at(target).reach).max())
        points = points / max(1, extent / _WITHIN)
        point, image = points[0], points[-1]
        if move.duration:
            axes.plot(*points[:-1].T, color=ALARM, lw=1.3, label=f"its dwell of {move.duration:.4g}", zorder=5.4)
        name = f"the counterexample's image, modes[{failure.mode}]"
        panels[target].plot(*image, "o", color=ALARM, mfc="white", mew=2, ms=8, label=name, zorder=5.5)
        if source == target and (mode.reset or mode.map):
            _draw_arrow(axes, points[-2], image, ls=":", lw=1.3)
    else:
        _draw_arrow(
            axes, point, point + _ARROW_LENGTH * reach * unit_rows(drawable(mode.motion.parts[0]) @ point / reach), lw=2
        )
    axes.plot(*point, "o", color=ALARM, ms=7, label=f"counterexample ({failure.condition})", zorder=6)


def _draw_arrow(axes: Any, tail: Array, head: Array, **line: Any) -> None:
    if len(tail) == 2:
        style = {"color": ALARM, "arrowstyle": "-|>", "shrinkB": 0, **line}
        axes.annotate("", head, tail, arrowprops=style, zorder=6)
    else:
        axes.plot(*np.transpose([tail, head]), color=ALARM, zorder=6, **line)


def _set_frame(axes: Any, scene: Scene, reach: Array, name_share: float) -> None:
    grid = axes.get_subplotspec()
    inches = name_share * axes.figure.get_figwidth() / (grid.get_gridspec().ncols if grid else 1)
    for letter, variable, extent in zip("xyz", scene.system.variables, reach):
        axes.set(**{f"{letter}lim": (-extent, extent)})
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(label(variable, inches, axis.label.get_size()), **PLAIN)


def draw_field(axes: Any, scene: Scene, reach: Array) -> None:
    """Domains as tints with dashed walls, gaps hatched, and an arrow for each flow that is active."""
    angles = np.linspace(0, 2 * np.pi, 1441)
    rim = np.column_stack([np.cos(angles), np.sin(angles)]) * reach * 2
    inside = scene.active(rim)
    in_gap = inside.sum(axis=0) == 0
    if in_gap.any():
        axes.fill(*(rim * in_gap[:, None]).T, **_GAP_STYLE, label="no mode", zorder=1.5)
    cones = scene.system.cones_at[scene.location]
    for tint, (cone, steps) in zip(itertools.cycle(TINTS), cones.items()):
        if not cone.is_whole_space:
            axes.fill(*(rim * inside[scene.steps.index(steps[0]), :, None]).T, color=tint, alpha=0.1, lw=0, zorder=0)
    for edge in {edge for cone in cones for edge in cone.planar_edges()}:
        axes.plot(*np.outer([0, 3 * reach.max()], unit_vector(edge)).T, color="#555555", lw=0.7, ls="--", zorder=2)
    grid = np.array(list(itertools.product(np.linspace(-0.94, 0.94, 16), repeat=2))) * reach
    flows = np.array([step.motion.flow is not None for step in scene.steps])
    modes, at = np.nonzero(scene.active(grid)[flows][:50])
    arrows = unit_rows(np.einsum("kij,kj->ki", scene.matrices[flows][modes], grid[at]) / reach) * reach * 0.075
    if len(at):
        axes.quiver(*grid[at].T, *arrows.T, color=FIELD, angles="xy", scale_units="xy", scale=1, width=0.0028, zorder=3)
    axes.set_box_aspect(1)
    _set_frame(axes, scene, reach, _NAME_SHARE)


def draw_level_set(axes: Any, scene: Scene, reach: Array) -> None:
    if scene.has_function:
        # Cut off out of sight, so that the cut is not taken for an edge.
        outline = scene.polygon(2 * reach)
        axes.fill(*outline.T, facecolor=LEVEL, edgecolor=EDGE, lw=1.3, alpha=0.85, label="level set of V", zorder=1)


def draw_images(axes: Any, scene: Scene, by_mode: bool) -> None:
    """V falls under the maps that lead here if these lie inside the level set."""
    for k, (q, image) in enumerate(scene.images):
        color, name = MODE_COLORS[0], None if k else f"images under the {'modes' if scene.system.is_timed else 'maps'}"
        if by_mode:
            what = "hull of the images" if scene.system.modes[q].dwell else "image"
            color, name = MODE_COLORS[q], f"{what} under {mode_label(scene.system, q, _MODE_INCHES)}"
        axes.fill(*image.T, facecolor=(color, 0.1), edgecolor=color, lw=1.1, label=name, zorder=2.5)


def draw_witnesses(axes: Any, scene: Scene, witnesses: Sequence[Vector], reach: Array) -> None:
    if witnesses:
        points = np.array([_placed(scene, point, reach) for point in witnesses])
        axes.plot(*points.T, "o", color=WITNESS, ms=4.5 if len(points) < 80 else 2, label="witnesses", zorder=5)


def _placed(scene: Scene, point: Vector, reach: Array, within: float = _WITHIN) -> Array:
    """On the level set if that is in view."""
    x = unit_vector(point)
    if not scene.has_function:
        return x * _BARE_RING / np.linalg.norm(x / reach)
    return x / max(scene.size(x[None])[0], np.abs(x / reach).max() / within)


def draw_polytope(panels: Panels, scene: Scene, failure: Counterexample | None = None) -> None:
    for location, axes in panels.items():
        _draw_faces(axes, scene.at(location))
    # The dots of several trajectories could not be told apart.
    starts = scene.starts(4 if scene.system.is_plain else 1, scene.reach)
    _draw_trajectories(panels, scene, [simulate(scene, start, most_jumps=_MOST_DOTS) for start in starts])
    if failure:
        _draw_counterexample(panels, scene, failure)
    for location, axes in panels.items():
        _set_frame(axes, scene, scene.at(location).reach, _NAME_SHARE_IN_SPACE)
        axes.locator_params(nbins=_TICKS_IN_SPACE)
        axes.set_box_aspect(None, zoom=0.88)


def _draw_faces(axes: Any, scene: Scene) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    reach = scene.reach
    axes.computed_zorder = False
    if isinstance(scene.level, Ellipsoid | Mirrored):
        cells = scene.level.faces()
        axes.add_collection3d(
            Poly3DCollection(cells, facecolor=LEVEL, edgecolor=EDGE, lw=0.3, alpha=0.25, label="level set of V")
        )
        return
    polytope = scene.polytope(reach)
    # Where the frame cuts the set off, it is paler and has no edges.
    for faces, style in (
        (polytope.cuts, {"lw": 0, "alpha": 0.12}),
        (polytope.faces, {"lw": 0.5, "alpha": 0.35, "label": "level set of V"}),
    ):
        if faces:
            # All of one length: matplotlib fills up shorter ones with whatever is in memory, and scales by that.
            most = max(map(len, faces))
            outlines = [np.pad(_outline(face, reach), [(0, most - len(face)), (0, 0)], "edge") for face in faces]
            axes.add_collection3d(Poly3DCollection(outlines, facecolor=LEVEL, edgecolor=EDGE, **style))


def _outline(face: Array, reach: Array) -> Array:
    """The vertices of a face in space, in order round it."""
    offsets = (face - face.mean(axis=0)) / reach
    flat = offsets @ np.linalg.svd(offsets)[2][:2].T
    return face[np.argsort(np.arctan2(*flat.T))]
