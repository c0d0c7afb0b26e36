"""Trajectories in floating point: simulated along the graph and the domains, or under a given switching signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from exactlyap.floating.arrays import Array, Indices, Mask, unit_rows
from exactlyap.model.graph import Edge
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.plot.scene import STRIDE, Scene, float_mode

_STEPS = 6_000
_JUMPS = 150
_LONGEST_STRIDE = 0.025  # over twice STRIDE, so that a step just doubled is not halved again
_SHRUNK, _GROWN = 0.01, 20  # a trajectory ends once it has changed by such a factor
_STAY = 40  # steps of flow before a jump that could be put off; by V alone, it always would be
_LONGEST = 1e40  # one more map may take a longer point to where its square overflows
_SAMPLES, _MOST_SAMPLES = 60, 20_000  # the fewest for a flow in a signal, and the most for all of them
_SAMPLED_ANGLE = 0.05  # that a flow turns between two samples


class Move(NamedTuple):
    """A part of a switching signal: a map, or a flow for a duration."""

    edge: Edge
    duration: float = 0.0


class _State(NamedTuple):
    point: Array
    location: int
    time: float = 0.0
    jumps: int = 0
    mode: int = -1  # that led here

    def after(self, edge: Edge, point: Array, duration: float | None = None) -> _State:
        """A jump, if there is no duration."""
        return _State(point, edge.target, self.time + (duration or 0), self.jumps + (duration is None), edge.mode)


@dataclass(frozen=True)
class Trajectory:
    """For each point: its location, the time and the number of jumps so far, and the mode that led to it."""

    points: Array
    locations: Indices
    times: Array
    jumps: Array
    modes: Indices
    ends_in_gap: bool = False
    period_ends: tuple[int, ...] = ()  # places among the points

    @staticmethod
    def of(states: Sequence[_State], ends_in_gap: bool = False, period_ends: Sequence[int] = ()) -> Trajectory:
        points, locations, times, jumps, modes = map(np.array, zip(*states))
        return Trajectory(points, locations, times, jumps, modes, ends_in_gap, tuple(period_ends))

    @property
    def clock(self) -> Array:
        """The time plus the number of jumps, in which a stable system decays."""
        return self.times + self.jumps


def failure_ends(system: System, failure: Counterexample) -> tuple[int, int]:
    """The location of a counterexample, and the one that its mode leads to."""
    return system.locations.index(failure.location), system.locations.index(failure.target or failure.location)


def simulate(
    scene: Scene, start: Array, turns: float = 8, most_jumps: int = _JUMPS, jump_first: bool = False
) -> Trajectory:
    """Of several active flows, or maps, it takes the one that keeps V highest. Where both are, they take turns.

    Its steps lengthen as fast motion dies out.
    """
    states = [_State(start, scene.location)]
    first_size, first_length = scene.size(start[None])[0], np.linalg.norm(start / scene.units)
    gear, turned, stay = 0, 0.0, 0 if jump_first else _STAY
    active = scene.active(start[None])[:, 0]
    for _ in range(_STEPS):
        last = states[-1]
        if not active.any() or last.jumps >= most_jumps:
            break
        here = scene.at(last.location)
        flows, maps = active & ~here.is_map, active & here.is_map
        if maps.any() and (stay <= 0 or not flows.any()):
            state, gear, stay = _jump(here, last, maps), 0, _STAY
        else:
            state, must_jump = _flow(here, last, flows, gear)
            before, after = last.point / scene.units, state.point / scene.units
            stride = np.linalg.norm(after - before) / np.linalg.norm(after)
            if gear and stride > _LONGEST_STRIDE:
                gear -= 1
                continue
            if stride < STRIDE:
                gear = min(gear + 1, len(here.steps) - 1)
            turned += np.linalg.norm(unit_rows(after) - unit_rows(before))
            stay = 0 if must_jump else stay - 1
        there = scene.at(state.location)
        active = there.active(state.point[None])[:, 0]
        if state.jumps == last.jumps and not active.any():  # a flow ends at the wall, but a map does land in the gap
            break
        states.append(state)
        size, length = there.size(state.point[None])[0], np.linalg.norm(state.point / scene.units)
        # V alone cannot tell, as a rejected one may vanish far from the origin.
        has_shrunk = length < _SHRUNK * first_length and (size < _SHRUNK * first_size or first_size <= 0)
        has_grown = length > _GROWN * first_length and not _SHRUNK * first_size < size < first_size
        if has_shrunk or has_grown or turned > 2 * np.pi * turns:
            break
    return Trajectory.of(states, ends_in_gap=not active.any())


def _jump(scene: Scene, state: _State, maps: Mask) -> _State:
    options = [state.after(scene.edges[at], scene.matrices[at] @ state.point) for at in np.flatnonzero(maps)]
    return max(options, key=lambda option: scene.at(option.location).size(option.point[None])[0])


def _flow(scene: Scene, state: _State, flows: Mask, gear: int) -> tuple[_State, bool]:
    """One step, and whether it stopped short at a wall where a map is active: a flat domain would be stepped over."""
    options = scene.propagators[gear, flows] @ state.point
    best = scene.size(options).argmax()
    at, point, duration = np.flatnonzero(flows)[best], options[best], scene.steps[gear]
    if scene.is_map.any() and not scene.active(point[None])[at, 0]:
        before, after = (scene.walls[at] @ (x / scene.units) for x in (state.point, point))
        is_crossed = after < np.minimum(before, 0)
        share = max(0, (before[is_crossed] / (before - after)[is_crossed]).min(initial=1))
        on_wall = state.point + share * (point - state.point)
        if scene.active(on_wall[None])[scene.is_map].any():
            return state.after(scene.edges[at], on_wall, share * duration), True
    return state.after(scene.edges[at], point, duration), False


def spin(flow: Array) -> float:
    """The largest angular frequency."""
    return float(np.linalg.eigvals(flow).imag.max())


def along_ray(edge: Edge, start: Array, rate: float, duration: float) -> Trajectory:
    """In closed form, as the start is only near the ray, and the flow may lead away from it."""
    times = np.linspace(0, duration, _SAMPLES)
    return Trajectory.of([_State(start * np.exp(rate * time), edge.source, time, 0, edge.mode) for time in times])


def follow(
    system: System, signal: Sequence[Move], start: Array, periods: int = 1, growth: float | None = None
) -> Trajectory:
    """The signal, repeated. It is cut short where floating point gives out.

    With a `growth`, each period ends on that multiple of its start: rounding must not carry it off to a faster motion.
    """
    matrices = {q: float_mode(system.modes[q]) for q in {move.edge.mode for move in signal}}
    most_samples = max(1, _MOST_SAMPLES // (periods * len(signal)))
    states, period_ends = [_State(start, signal[0].edge.source)], [0]
    for _ in range(periods):
        for edge, duration in signal:
            matrix, count, time = matrices[edge.mode], 1, None
            if not system.modes[edge.mode].is_map:
                count = int(min(most_samples, max(_SAMPLES, spin(matrix) * duration / _SAMPLED_ANGLE)))
                time = duration / count
                matrix = expm(matrix * time)
            for _ in range(count):
                point = matrix @ states[-1].point
                if not (np.abs(states[-1].point).max() < _LONGEST and np.isfinite(point).all()):
                    return Trajectory.of(states, period_ends=period_ends)
                states.append(states[-1].after(edge, point, time))
        if growth is not None:
            states[-1] = states[-1]._replace(point=growth * states[period_ends[-1]].point)
        period_ends.append(len(states) - 1)
    return Trajectory.of(states, period_ends=period_ends)
