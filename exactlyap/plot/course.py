"""A proved trajectory against time, with its disturbances."""

from __future__ import annotations

from typing import Any

import numpy as np

from exactlyap.exact.linear import dense
from exactlyap.exact.rational import ONE, to_float
from exactlyap.explain.from_checker import exact
from exactlyap.floating.arrays import Array, as_floats
from exactlyap.floating.sampler import exponentials
from exactlyap.model.notation import outwards
from exactlyap.model.outputs import output_text
from exactlyap.model.result import Result
from exactlyap.model.system import System
from exactlyap.plot import canvas
from exactlyap.plot.reachable import MOST_SHOWN, Curves

_PER_ARC = 40


def _course(system: System, result: Result) -> list[tuple[int, Array, Array, Array]]:
    """For each step of the counterexample: its location, times, states and disturbance."""
    points, d, now = result.trajectory or [], system.dimension, 0.0
    states = as_floats([list(map(exact, point["state"])) for point in points], d)
    parts = []
    for k, point in enumerate(points):
        w = np.array([to_float(exact(value)) for value in point.get("disturbance", ())])
        times, path = np.array([0.0, system.time == "discrete"])[: len(points) - k], states[k : k + 2]
        if "duration" in point:
            flow = np.zeros((system.width, system.width))
            flow[:d] = as_floats(system.modes[point["mode"]].motion.parts[0].padded(system.width), system.width)
            times = np.linspace(0, to_float(exact(point["duration"])), max(_PER_ARC, 800 // len(points)))
            path = (exponentials(flow, times) @ np.concatenate([states[k], [1], w]))[:, :d]
        parts.append((system.locations.index(point.get("location", "")), now + times, path, w))
        now += times[-1]
    return parts


def curves(system: System, result: Result, shown: list[int]) -> Curves:
    found: Curves = {}
    for location, _, path, _ in _course(system, result):
        found.setdefault(location, []).append(path[:, shown])
    return found


def draw(figure: Any, system: System, result: Result, shown: list[int], uppers: list[Result]) -> None:
    parts, inputs = _course(system, result), system.disturbances[:MOST_SHOWN]
    panels = figure.subplots(len(shown) + bool(result.bounds) + bool(inputs), 1, sharex=True, squeeze=False)[:, 0]
    times, states = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    line = {"color": canvas.PATH, "marker": "." if system.time == "discrete" and len(parts) < 200 else None}
    if result.bounds:
        _draw_output(panels[0], system, result, parts, uppers, line)
    for axes, k in zip(panels[bool(result.bounds) :], shown):
        axes.plot(times, states[:, k], label=None if result.bounds else "the counterexample", **line)
        if not result.bounds:
            axes.plot(times[-1], states[-1, k], "o", color=canvas.ALARM, label="not safe")
        axes.set_ylabel(canvas.label(system.variables[k], canvas.NUMBER_INCHES), **canvas.PLAIN)
        for wall in (dict(wall) for hazard in system.hazards[parts[-1][0]] for wall in hazard.walls):
            if wall.keys() - {system.dimension} == {k} and not result.bounds:
                bound = -to_float(wall.get(system.dimension, 0) / (ONE * wall[k]))
                if abs(bound - states[-1, k]) <= 3 * np.ptp(states[:, k]) or len(parts) == 1:
                    axes.axhline(bound, color=canvas.ALARM, linestyle="--", linewidth=1, label="a bound")
    for j, disturbance in enumerate(inputs if parts[1:] else ()):
        values = [part[3][j] for part in (*parts[:-1], parts[-2])]
        style = {"color": canvas.MODE_COLORS[j], "label": " " + canvas.label(disturbance.name, canvas.NUMBER_INCHES)}
        panels[-1].step([part[1][0] for part in parts], values, where="post", **style)
        panels[-1].set_ylabel("disturbance")
    panels[-1].set_xlabel("step" if system.time == "discrete" else "time")
    panels[-1].locator_params(axis="x", integer=system.time == "discrete")


def _draw_output(
    axes: Any,
    system: System,
    result: Result,
    parts: list[tuple[int, Array, Array, Array]],
    uppers: list[Result],
    line: dict[str, Any],
) -> None:
    """At the last state, each disturbance is at its worst."""
    output, width, values = tuple(case for case, _ in result.bounds), system.width, []
    for _, _, path, w in parts:
        y = np.hstack([path, np.tile([1, *w, *np.zeros(width - system.dimension - 1 - len(w))], (len(path), 1))])
        own = []
        for case in output:
            rows = (case.value if len(w) else system.highest(case), *case.where)
            forms = as_floats([dense(row, width) for row in rows], width) @ y.T
            own.append(np.where(forms[1:].min(axis=0, initial=0) >= -1e-9 * np.abs(y).max(), forms[0], -np.inf))
        values.append(np.max(own, axis=0)[: 1 if system.time == "discrete" else None])
    times = np.concatenate([part[1][: len(own)] for part, own in zip(parts, values)])
    axes.plot(times, np.concatenate(values), label="the output", **line)
    lower = result.bounds[0].bound
    axes.plot(times[-1], values[-1][-1], "o", color=canvas.WITNESS, label=f"reached: {outwards(lower, False, 7)}")
    for upper in (upper.bounds[0].bound for upper in uppers):
        axes.axhline(
            to_float(upper),
            color=canvas.ALARM,
            linestyle="--",
            linewidth=1,
            label=f"never above {outwards(upper, True, 7)}",
        )
    axes.set_ylabel(canvas.label(output_text(output, system.columns), 2 * canvas.NUMBER_INCHES), **canvas.PLAIN)
