"""Views against the clock: V along trajectories, and one trajectory beside its switching signal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from exactlyap.exact.linear import identity, negated
from exactlyap.exact.rational import to_float
from exactlyap.floating.arrays import Array, Indices, unit_vector
from exactlyap.model.result import Counterexample, Result
from exactlyap.model.system import System
from exactlyap.plot.canvas import ALARM, EDGE, FIELD, MODE_COLORS, PATH, PLAIN, label, mode_label, note
from exactlyap.plot.levels import Ellipsoid
from exactlyap.plot.scene import ROUNDING, Scene
from exactlyap.plot.trajectories import Trajectory, failing_jump, failure_ends, simulate

_CLOCKS = {"continuous": "t", "discrete": "step k", "hybrid": "t + k, the time plus the number of jumps"}
_TIMED_CLOCK = "t plus the number of maps"
_STARTS, _TIMED_STARTS = 8, 3  # with dwells, each trajectory has a bound of its own
_LARGEST_BOUND = 1e200  # that an axis can hold
_MOST_DOTS = 100  # on one line; more would run together
_MOST_MARKS = 40  # of periods, or wide ones of a bound
_MOST_VARIABLES = 6
_MOST_NAMED_ROWS = 8
_NAME_INCHES, _MODE_INCHES = 1.3, 1.9
_LINEAR_RANGE = 100  # a norm that varies by a larger factor gets a logarithmic axis


def takes_samples(system: System) -> bool:
    """Whether a reset is singular. A level set is then about as flat as its range."""
    resets = (step.motion.reset for step in system.steps.dwells)
    return any(reset and np.linalg.matrix_rank(reset.floats(reset.largest or 1)) < system.dimension for reset in resets)


def draw_decay(axes: Any, scene: Scene, result: Result) -> None:
    system, failure, overshoot = scene.system, result.counterexample, 1.0
    name = _size_name(scene, failure)
    if not scene.falls_at_each_step:  # the bound is then about the maximum norm
        cube = identity(system.dimension)
        scene = Scene(system, (*cube, *map(negated, cube)) * len(system.locations))
        overshoot = min(to_float(result.overshoot or 1), _LARGEST_BOUND)
        axes.set(yscale="log")
    count = _TIMED_STARTS if system.is_timed else _STARTS
    homes = [scene.at(location) for location in range(min(count, len(system.locations)))]
    runs = [simulate(home, start) for home in homes for start in home.starts(count // len(homes), home.units)]
    if takes_samples(system) and not system.steps.flows and not failure:
        _draw_arrivals(axes, scene, runs)
    else:
        _draw_sizes(axes, scene, runs, PATH, "trajectories")
    if failure:
        home = scene.at(failure_ends(system, failure)[0])
        runs.append(simulate(home, unit_vector(failure.point), first=failing_jump(system, failure)))
        _draw_sizes(axes, scene, runs[-1:], ALARM, "from the counterexample")
    gap_ends = [(run.clock[-1], _relative_sizes(scene, run)[-1]) for run in runs if run.ends_in_gap]
    if gap_ends:
        axes.scatter(*zip(*gap_ends), marker="x", color="black", lw=1, label="leaves the domains", zorder=3)
    end = max((run.clock[-1] for run in runs), default=0)
    if not end:
        note(axes, "no simulated trajectory stays in the domains")
        end = 1
        axes.update_datalim([(end, 1)])
    if system.is_timed:
        _draw_timed_bounds(axes, result, runs)
    else:
        clock = np.arange(end + 1) if system.time == "discrete" else np.linspace(0, end, 200)
        _draw_bound(axes, result, clock, overshoot)
    if axes.dataLim.ymax > _LINEAR_RANGE and not failure:  # a bound that grows would flatten all else
        axes.set(yscale="log")
    axes.update_datalim([(0, 0 if axes.get_yscale() == "linear" else 1)])
    axes.autoscale_view()
    axes.set(ylabel=name)
    _set_clock(axes, system.time, runs if system.is_timed else ())


def _draw_bound(axes: Any, result: Result, clock: Array, overshoot: float) -> None:
    """With flows and maps, the slower of the two holds however the clock is shared between them."""
    bounds = []
    if result.decay_rate is not None:
        bounds.append(np.exp(-to_float(result.decay_rate) * clock))
    if result.growth_factor is not None:
        bounds.append(to_float(result.growth_factor) ** clock)
    if bounds:
        bound = np.minimum(overshoot * np.max(bounds, axis=0), _LARGEST_BOUND)
        axes.plot(clock, bound, color=EDGE, ls="--", label="certified bound")


def _draw_timed_bounds(axes: Any, result: Result, runs: Sequence[Trajectory]) -> None:
    """Marks and no line: the bound counts each run's own jumps, and does not hold within a dwell."""
    if result.overshoot is None:
        return
    rate, factor = (
        to_float(result.decay_rate or 0),
        1 if result.growth_factor is None else to_float(result.growth_factor),
    )
    for k, run in enumerate(runs):
        at = run.arrivals
        bound = np.minimum(np.exp(-rate * run.times[at]) * factor ** run.jumps[at], _LARGEST_BOUND)
        name = None if k else "certified bound at the end of a dwell"
        axes.plot(run.clock[at], bound, "_", color=EDGE, ms=9 if len(at) <= _MOST_MARKS else 2, mew=1.5, label=name)


def _set_clock(axes: Any, time: str, timed_runs: Sequence[Trajectory]) -> None:
    axes.set(xlabel=_CLOCKS[time])
    if timed_runs:
        axes.set(xlabel=_TIMED_CLOCK if any(run.maps[-1] for run in timed_runs) else "t")
    if time == "discrete":
        axes.locator_params(axis="x", integer=True)


def _draw_sizes(axes: Any, scene: Scene, runs: Sequence[Trajectory], color: str, name: str) -> None:
    for k, run in enumerate(runs):
        _draw_line(axes, run, _relative_sizes(scene, run), color=color, label=None if k else name)


def _draw_arrivals(axes: Any, scene: Scene, runs: Sequence[Trajectory]) -> None:
    """Within a dwell V may rise a hundredfold, which would flatten all that the proof is about."""
    for k, run in enumerate(runs):
        at, name = run.arrivals, None if k else "trajectories, at the end of each dwell"
        axes.plot(run.clock[at], _relative_sizes(scene, run)[at], "o-", color=PATH, lw=0.6, ms=2.5, label=name)


def _draw_line(axes: Any, run: Trajectory, values: Array, **style: Any) -> None:
    """With a dot at each end of a map, and where a dwell ends after its reset."""
    ends = run.arrivals[1:]
    if 0 < len(ends) <= _MOST_DOTS:
        dots = np.union1d(np.flatnonzero(np.diff(run.maps)), ends)
        style |= {"marker": "o", "ms": 2.5, "markevery": dots.tolist()}
    axes.plot(run.clock, values, lw=1, **style)


def _relative_sizes(scene: Scene, run: Trajectory) -> Array:
    """A V that starts at 0, up to rounding, is left as it is."""
    sizes = np.empty(len(run.points))
    for location in set(run.locations.tolist()):
        is_there = run.locations == location
        sizes[is_there] = scene.at(location).size(run.points[is_there])
    is_zero = abs(sizes[0]) < ROUNDING * np.abs(run.points[0] / scene.at(run.locations[0]).units).max()
    return sizes if is_zero else sizes / abs(sizes[0])


def _size_name(scene: Scene, failure: Counterexample | None) -> str:
    now, start = scene.system.gauge.now[1:], scene.system.gauge.start[1:]
    if not scene.has_function or not scene.falls_at_each_step:
        return f"|x{now}| / |x{start}|" + ", in the maximum norm" * scene.has_function
    if isinstance(scene.level, Ellipsoid):
        return f"square root of V{now} / V{start}"
    return f"V{now} / |V{start}|" if failure and failure.condition == "positivity" else f"V{now} / V{start}"


def draw_signal(figure: Any, system: System, run: Trajectory) -> None:
    """The norm and the variables, over the mode in force and its location. A map is 1 wide, a flow its duration.

    A run with no periods keeps to one flow or mixture, and so has no signal to show.
    """
    heights = {"norm": 3, "variables": 3, "mode": 1.6, "location": 1.6}
    if len(system.locations) == 1 or not run.period_ends:
        del heights["location"]
    if not run.period_ends:
        del heights["mode"]
    column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=list(heights.values()))
    rows = dict(zip(heights, column[:, 0]))
    marks = list(run.period_ends) if len(run.period_ends) <= _MOST_MARKS else []
    _draw_norm(rows["norm"], run, marks)
    for name, values, color in zip(system.variables[:_MOST_VARIABLES], run.points.T, MODE_COLORS):
        # A legend leaves out a label that starts with an underscore.
        _draw_line(rows["variables"], run, values, color=color, label=f" {label(name, _NAME_INCHES)}")
    rows["variables"].set(ylabel="x" if system.dimension <= _MOST_VARIABLES else f"the first {_MOST_VARIABLES} of x")
    if "mode" in rows:
        cuts = run.arrivals[:-1] if system.is_timed else ()
        _draw_bars(rows["mode"], run.clock, run.modes[1:], lambda q: mode_label(system, q, _MODE_INCHES), "mode")
        if 1 < len(cuts) <= _MOST_DOTS:  # or the dwells of one mode would merge into one bar
            rows["mode"].vlines(run.clock[cuts], *rows["mode"].get_ylim(), color="white", lw=1)
    if "location" in rows:
        names = system.locations
        _draw_bars(rows["location"], run.clock, run.locations[:-1], lambda k: label(names[k], _NAME_INCHES), "location")
    for axes in rows.values():
        for end in marks:
            axes.axvline(run.clock[end], color=FIELD, lw=0.5, ls=":", zorder=0)
    time = "discrete" if not run.times[-1] else "hybrid" if run.jumps[-1] else "continuous"
    _set_clock(figure.axes[-1], time, [run] if run.jumps[-1] > run.maps[-1] else ())
    figure.align_ylabels()


def _draw_norm(axes: Any, run: Trajectory, ends: list[int]) -> None:
    norms = np.linalg.norm(run.points, axis=1) / np.linalg.norm(run.points[0])
    _draw_line(axes, run, norms, color=PATH)
    if ends:
        axes.plot(run.clock[ends], norms[ends], "o", color=ALARM, ms=4.5, label="start of a period")
    axes.set(ylabel="relative norm")
    if norms.max() > _LINEAR_RANGE * norms.min():
        axes.set(yscale="log")
    else:  # from 0, or rounding errors would fill the frame of a constant norm
        axes.set(ylim=(0, 1.1 * norms.max()))


def _draw_bars(axes: Any, clock: Array, values: Indices, name: Callable[[int], str], title: str) -> None:
    """A row for each value, with a bar wherever it holds. values[k] holds from clock[k] to clock[k + 1]."""
    firsts = np.flatnonzero(np.diff(values, prepend=-1))
    used, rows = np.unique(values[firsts], return_inverse=True)
    starts, ends = clock[firsts], np.append(clock[firsts[1:]], clock[-1])
    for row in range(len(used)):
        spans = np.column_stack([starts, ends - starts])[rows == row]
        axes.broken_barh(spans, (row - 0.35, 0.7), color="#555555", lw=0)
    named = range(0, len(used), 1 + (len(used) - 1) // _MOST_NAMED_ROWS)
    axes.set_yticks(named, [name(used[row]) for row in named], fontsize=8, **PLAIN)
    axes.set(ylim=(-0.7, len(used) - 0.3), ylabel=title)
