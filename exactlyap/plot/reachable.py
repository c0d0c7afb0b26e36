"""Sets and trajectories as two variables see them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from exactlyap.deadline import NEVER
from exactlyap.engines.portfolio.equilibria.simulation import simulated_about, units_about
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.task import Task, finish
from exactlyap.errors import InputError, quoted
from exactlyap.exact.linear import dense
from exactlyap.exact.rational import ONE, ZERO, Vector, mpq, to_float
from exactlyap.exact.simplex import Optimal, Row, Simplex
from exactlyap.explain.from_checker import exact
from exactlyap.explain.shapes import trap_form
from exactlyap.floating.arrays import Array, Indices, as_floats, exact_float
from exactlyap.floating.sampler import exponentials
from exactlyap.model.polyhedra import Sets, box
from exactlyap.model.result import Result
from exactlyap.model.settings import Settings, suggestion
from exactlyap.model.system import System
from exactlyap.plot import canvas
from exactlyap.verifier.stops import as_polyhedron

Curves = dict[int, list[Array]]  # by location

MOST_SHOWN = 4  # variables against time, and disturbances
_PATHS, _TICKS = 10, 80
_TINY, _WIDE = mpq(1, 64), 4  # units about an equilibrium
_MOST_CORNERS = 90
_TRAP_GRID = 200
_SLICE = "its slice, with the other variables at the equilibrium"
_MARGIN = 0.12  # round what must be seen, as a share of its size
_NEAR = 6.0  # times the trajectories' size: a face this near is brought into view, and a hazard at the square of it


def chosen_variables(system: System, names: Sequence[str] | None, in_plane: bool) -> list[int]:
    """By default those that the demands are about."""
    if names is None:
        walls = (wall for union in system.hazards for hazard in union for wall in hazard.walls)
        watched = sorted({k for wall in walls for k, _ in wall if k < system.dimension})
        ordered = list(dict.fromkeys([*watched, *range(system.dimension)]))
        return sorted(ordered[: 2 if in_plane else MOST_SHOWN])
    if isinstance(names, str) or not 0 < len(set(names)) == len(names) <= (2 if in_plane else 2 * MOST_SHOWN):
        raise InputError(f"variables: expected {'one or two' if in_plane else 'up to eight'} different names")
    for name in names:
        if name not in system.variables:
            raise InputError(f"variables: {quoted(name)} is not a variable{suggestion(name, system.variables)}")
    return [system.variables.index(name) for name in names]


def _picture_starts(system: System, result: Result) -> Sets:
    """Where the simulated trajectories begin."""
    d, nowhere = system.dimension, [(ZERO,) * system.dimension]
    if result.trajectory:
        first = result.trajectory[0]
        start = box(tuple(map(exact, first["state"])), *nowhere)
        return tuple((start,) * (name == first.get("location", "")) for name in system.locations)
    if result.rule == "largest" and result.invariant:
        unions = ((as_polyhedron(cell) for cell in union) for union in result.invariant.unions)
        return tuple(tuple(part for part in union if not part.is_empty(d)) for union in unions)
    if result.equilibrium and (result.rule == "local" or not any(system.starts)):
        size = _TINY if result.rule == "local" else _WIDE
        return (
            (box(result.equilibrium, [size * unit for unit in units_about(system, result.equilibrium, NEVER)]),),
        ) * len(system.locations)
    return system.starts


def simulated(system: System, result: Result, shown: list[int]) -> Curves:
    system = system.asking(starts=_picture_starts(system, result))
    if result.equilibrium:
        core, ends = finish(
            simulated_about(Task(system, Settings(), NEVER), result.equilibrium, 4 * _TICKS, farthest=_NEAR), NEVER
        )
        return _curves(core, ends, shown)
    inquiry = Inquiry(Task(system, Settings(), NEVER), [], [dense([(k, ONE)], system.dimension) for k in shown])
    core = Core(inquiry.layout, inquiry.generator, NEVER)
    core.add_corners(far=2)
    finish(core.run(np.arange(core.count), _TICKS, 1e3, is_fresh=True), NEVER)
    return _curves(core, np.setdiff1d(np.arange(core.count), core.parents), shown)


def _curves(core: Core, ends: Indices, shown: list[int]) -> Curves:
    to_state = as_floats(core.layout.chart.columns[: core.size], core.layout.system.width)[:, shown]
    curves: Curves = {}
    for end in core.generator.permutation(ends)[:_PATHS]:
        legs = core.path_to(int(end))
        for leg, after in zip(legs, [*(leg.point[: core.size] for leg in legs[1:]), core.points[end]]):
            points = np.array([leg.point[: core.size], after][leg.move.source != leg.move.target :])
            if leg.time:
                flow = core.stepper.glides[leg.move.number].matrix
                points = (exponentials(flow, np.linspace(0, leg.time, 6)) @ leg.point)[:, : core.size]
            curves.setdefault(leg.move.target, []).append(points @ to_state)
    return curves


def draw_sets(panels: Mapping[int, Any], system: System, result: Result, shown: list[int], curves: Curves) -> None:
    d = system.dimension
    everything = {location: _layers(system, result, location, shown) for location in panels}
    marks = as_floats([result.equilibrium] if result.equilibrium else [], d)[:, shown]
    low, high = _view(
        np.vstack([marks, *(curve for own in curves.values() for curve in own)]), everything.values(), shown
    )
    names = {"invariant": "region of attraction", "slice": _SLICE} if result.equilibrium else {}
    names |= {"not safe": "never reached" if not result.trajectory else "the peak"} if result.bounds else {}
    for location, axes in panels.items():
        if result.equilibrium:
            _mark(axes, result.equilibrium, shown, "*", color=canvas.ALARM, markersize=11, label="equilibrium")
        lps = everything[location]
        styles = {
            "invariant": {"facecolor": canvas.LEVEL, "edgecolor": canvas.EDGE, "alpha": 0.8},
            "slice": {"facecolor": canvas.EDGE, "edgecolor": canvas.EDGE, "alpha": 0.45},
            "not safe": {"facecolor": canvas.ALARM, "edgecolor": canvas.ALARM, "alpha": 0.22},
            "initial": {"facecolor": canvas.WITNESS, "edgecolor": canvas.WITNESS, "alpha": 0.4, "zorder": 3},
        }
        for name, union in lps.items():
            for corners in (_shadow(lp, shown, low, high) for lp in union):
                is_everywhere = len(corners) and np.allclose(np.ptp(corners, axis=0), high - low) and len(corners) == 4
                if not len(corners) or (name == "not safe" and is_everywhere and d > len(shown)):
                    continue  # it is about other variables
                is_cut = name == "invariant" and _reaches_the_frame(corners, low, high)
                label = names.get(name, name) + ", which goes on beyond the frame" * is_cut
                axes.fill(*_in_plane(corners, name).T, label=label, linewidth=1.5, **styles[name])
                if len(corners) == 1:
                    axes.plot(*_in_plane(corners, name).mean(axis=0), "o", color=styles[name]["edgecolor"], zorder=4)
        if result.rule == "rest" and result.trajectory:
            last = result.trajectory[-1]
            if last.get("location", "") == system.locations[location]:
                _mark(axes, tuple(map(exact, last["state"])), shown, "X", color="black", ms=9, label="it rests here")
        if result.rule == "trap" and len(shown) == d:  # its projection would mostly be the whole plane
            _draw_trap(axes, as_floats(trap_form(result), d + 1), shown, low, high)
        label = "the trajectory" if result.bounds else "the counterexample"
        label = "simulated" if not result.trajectory or result.equilibrium else label
        style = {"color": canvas.PATH, "linewidth": 0.6, "marker": "." * (system.time == "discrete"), "markersize": 3}
        broken = [row for curve in curves.get(location, ()) for row in (*curve, np.full(len(shown), np.nan))]
        if broken:
            line = np.array(broken)
            axes.plot(*(line if shown[1:] else np.column_stack([line, 0 * line])).T, label=label, **style)
        axes.set_xlim(low[0], high[0])
        axes.set_xlabel(canvas.label(system.variables[shown[0]], canvas.NUMBER_INCHES), **canvas.PLAIN)
        if shown[1:]:
            axes.set_ylim(low[1], high[1])
            axes.set_ylabel(canvas.label(system.variables[shown[1]], canvas.NUMBER_INCHES), **canvas.PLAIN)
        else:
            axes.set(ylim=(-1, 1), yticks=[])


def _mark(axes: Any, state: Vector, shown: list[int], marker: str, **style: Any) -> None:
    at = as_floats([state], len(state))[0, shown]
    axes.plot(at[0], at[1] if shown[1:] else 0, marker, zorder=5, **style)


def _reaches_the_frame(corners: Array, low: Array, high: Array) -> bool:
    return bool((np.minimum(corners - low, high - corners) < 1e-9 * (high - low)).any())


def _draw_trap(axes: Any, form: Array, shown: list[int], low: Array, high: Array) -> None:
    ends = [*zip(low, high), (-0.5, 0.5)]  # an interval becomes a band
    grids = np.meshgrid(*(np.linspace(least, most, _TRAP_GRID) for least, most in ends[:2]))
    y = np.ones((*grids[0].shape, len(form)))
    y[..., shown] = np.stack(grids[: len(shown)], axis=-1)
    values = ((y @ form) * y).sum(axis=-1)
    style = {"colors": [canvas.ALARM], "alpha": 0.22}
    axes.contourf(*grids, values / np.abs(values).max(), levels=[0, 1], **style)
    axes.fill([], [], color=canvas.ALARM, alpha=0.22, label="the trap, which no trajectory leaves")


def _layers(system: System, result: Result, location: int, shown: list[int]) -> dict[str, list[Simplex]]:
    d, cells = system.dimension, result.invariant.unions[location] if result.invariant else ()
    faces = [[Row(enumerate(row[:-1]), row[-1]) for row in cell] for cell in cells]
    at_rest = [Row([(k, ONE)], value, True) for k, value in enumerate(result.equilibrium or ()) if k not in shown]
    return {
        "invariant": [Simplex(d, rows) for rows in faces],
        "slice": [Simplex(d, rows + at_rest) for rows in faces if at_rest],
        "not safe": [Simplex(d, hazard.constraints(d)) for hazard in system.hazards[location]],
        "initial": [Simplex(d, start.constraints(d)) for start in system.starts[location]],
    }


def _in_plane(corners: Array, name: str) -> Array:
    """An interval becomes a band."""
    if corners.shape[1] == 2:
        return corners
    height, low, high = 0.2 if name == "initial" else 0.5, corners.min(), corners.max()
    return np.array([[low, -height], [high, -height], [high, height], [low, height]])


def _view(points: Array, layers: Iterable[dict[str, list[Simplex]]], shown: list[int]) -> tuple[Array, Array]:
    """It holds the trajectories, and the ends of the sets that are near enough."""
    low, high, ends = points.min(axis=0), points.max(axis=0), []
    for name, lp in ((name, lp) for own in layers for name, union in own.items() for lp in union):
        for (j, k), sign in itertools.product(enumerate(shown), (ONE, -ONE)):
            if isinstance(outcome := lp.maximize(((k, sign),)), Optimal):
                ends.append((j, to_float(outcome.point[k]), _NEAR if name in ("invariant", "slice") else _NEAR**2))

    def sizes() -> Array:
        return np.where(high - low > 1e-9 * np.abs(high), high - low, np.maximum(np.abs(low), 1))

    middle, size = (low + high) / 2, sizes()
    for j, value, reach in ends:
        if abs(value - middle[j]) < reach * size[j]:
            low[j], high[j] = min(low[j], value), max(high[j], value)
    return low - _MARGIN * sizes(), high + _MARGIN * sizes()


def _shadow(lp: Simplex, shown: list[int], low: Array, high: Array) -> Array:
    """The corners of a polyhedron's projection, within the view."""
    for k, least, most in zip(shown, map(exact_float, low), map(exact_float, high)):
        lp.add(Row([(k, 1)], most), Row([(k, -1)], -least))

    def farthest(aim: Array) -> Array | None:
        outcome = lp.maximize(tuple(zip(shown, map(exact_float, aim / (high - low)))))
        return (
            (as_floats([outcome.point], len(outcome.point))[0, shown] - low) / (high - low)
            if isinstance(outcome, Optimal)
            else None
        )

    aims = np.array([[1, 0.01], [-0.01, 1], [-1, -0.01], [0.01, -1]])[:, : len(shown)]
    corners = [point for point in map(farthest, aims) if point is not None]
    for least_gain in (0.03, 0.005, 0.001) if shown[1:] else ():
        k = 0
        while k < len(corners) < _MOST_CORNERS:
            along = corners[(k + 1) % len(corners)] - corners[k]
            outward = np.array([along[1], -along[0]]) / (np.hypot(*along) or 1)
            point = farthest(outward) if outward.any() else None
            if point is not None and outward @ (point - corners[k]) > least_gain:
                corners.insert(k + 1, point)
            else:
                k += 1
    return low + np.reshape(list(dict.fromkeys(map(tuple, corners))), (-1, len(shown))) * (high - low)
