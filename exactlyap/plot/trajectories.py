"""Trajectories in floating point: simulated along the graph and the domains, or under a given switching signal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from exactlyap.exact.rational import to_float
from exactlyap.floating.arrays import Array, Indices, Mask, unit_rows
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Motion
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.plot.scene import STRIDE, Scene, drawable

_STEPS = 6_000
_JUMPS = 150
_LONGEST_STRIDE = 0.025  # over twice STRIDE, so that a step just doubled is not halved again
_SHRUNK, _GROWN = 0.01, 20  # a trajectory ends once it has changed by such a factor
_STAY = 40  # steps of flow before a jump that could be put off; by V alone, it always would be
_LONGEST = 1e40  # one more map may take a longer point to where its square overflows
_FARTHEST = 1e150  # units; a dwell that passes it is not taken
_SAMPLES, _MOST_SAMPLES = 60, 20_000  # the fewest for a flow in a signal, and the most for all of them
_DWELL_SAMPLES = 1_000  # the most for a simulated dwell
_SAMPLED_ANGLE = 0.05  # that a flow turns between two samples


class Move(NamedTuple):
    """A part of a switching signal: a map, or a flow for a duration and then any reset."""

    edge: Edge
    duration: float = 0.0


class _State(NamedTuple):
    point: Array
    location: int
    time: float = 0.0
    jumps: int = 0
    mode: int = -1  # that led here
    maps: int = 0  # the jumps that end no dwell

    def flown(self, edge: Edge, point: Array, duration: float) -> _State:
        return self._replace(point=point, time=self.time + duration, mode=edge.mode)

    def jumped(self, edge: Edge, point: Array, ends_dwell: bool) -> _State:
        return _State(point, edge.target, self.time, self.jumps + 1, edge.mode, self.maps + (not ends_dwell))


@dataclass(frozen=True)
class Trajectory:
    """For each point: its location, the time and the number of jumps so far, and the mode that led to it.

    The end of a dwell is a jump, with or without a reset. `maps` counts the other jumps.
    """

    points: Array
    locations: Indices
    times: Array
    jumps: Array
    modes: Indices
    maps: Array
    ends_in_gap: bool = False
    period_ends: tuple[int, ...] = ()  # places among the points

    @staticmethod
    def of(states: Sequence[_State], ends_in_gap: bool = False, period_ends: Sequence[int] = ()) -> Trajectory:
        points, locations, times, jumps, modes, maps = map(np.array, zip(*states))
        return Trajectory(points, locations, times, jumps, modes, maps, ends_in_gap, tuple(period_ends))

    @property
    def clock(self) -> Array:
        """The time plus the number of maps, in which a stable system decays."""
        return self.times + self.maps

    @property
    def arrivals(self) -> list[int]:
        return arrivals(self.jumps)


def arrivals(jumps: Array) -> list[int]:
    """The places of the first point, and of each that a jump leads to."""
    return np.flatnonzero(np.diff(jumps, prepend=-1)).tolist()


def failure_ends(system: System, failure: Counterexample) -> tuple[int, int]:
    """The location of a counterexample, and the one that its mode leads to."""
    return system.locations.index(failure.location), system.locations.index(failure.target or failure.location)


def failing_jump(system: System, failure: Counterexample) -> Move | None:
    """The map or the dwell that does not lower V, if that is the failure."""
    if failure.mode is None or not system.modes[failure.mode].motion.jump:
        return None
    return Move(Edge(*failure_ends(system, failure), failure.mode), to_float(failure.duration or 0))


def simulate(
    scene: Scene, start: Array, turns: float = 8, most_jumps: int = _JUMPS, first: Move | None = None
) -> Trajectory:
    """Of several active flows, or maps, it takes the one that keeps V highest. Where both are, they take turns.

    Its steps lengthen as fast motion dies out. A dwell lasts for the time that leaves V highest.
    """
    states = [_State(start, scene.location)]
    first_size, first_length = scene.size(start[None])[0], np.linalg.norm(start / scene.units)
    gear, turned, stay = 0, 0.0, _STAY
    active = scene.active(start[None])[:, 0]
    for _ in range(_STEPS):
        last = states[-1]
        if not active.any() or last.jumps >= most_jumps:
            break
        here = scene.at(last.location)
        flows, maps = active & ~here.jumps, active & here.jumps
        if first or (maps.any() and (stay <= 0 or not flows.any())):
            move = first or _worst_jump(here, last.point, maps)
            path = list(_moved(scene.system.modes[move.edge.mode].motion, move, last, _DWELL_SAMPLES))
            if not all(np.abs(each.point / scene.units).max() < _FARTHEST for each in path):
                break
            directions = unit_rows(np.array([each.point for each in (last, *path[:-1])]) / scene.units)
            turned += np.linalg.norm(np.diff(directions, axis=0), axis=1).sum()
            states += path[:-1]
            state, gear, stay, first = path[-1], 0, _STAY, None
        else:
            state, must_jump = _flow(here, last, flows, gear)
            before, after = last.point / scene.units, state.point / scene.units
            stride = np.linalg.norm(after - before) / np.linalg.norm(after)
            if gear and stride > _LONGEST_STRIDE:
                gear -= 1
                continue
            if stride < STRIDE:
                gear = min(gear + 1, len(here.strides) - 1)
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


def _worst_jump(scene: Scene, point: Array, maps: Mask) -> Move:
    options = []
    for at in np.flatnonzero(maps).tolist():
        edge, dwell = scene.edges[at], scene.dwells.get(at)
        sizes = scene.at(edge.target).size(dwell.ends(point) if dwell else (scene.matrices[at] @ point)[None])
        options.append((sizes.max(), Move(edge, dwell.times[sizes.argmax()] if dwell else 0.0)))
    return max(options, key=lambda option: option[0])[1]


def _moved(motion: Motion, move: Move, state: _State, most_samples: int) -> Iterator[_State]:
    """Samples of the flow, if there is one, and then the jump, if there is one."""
    edge, duration = move
    if duration and motion.flow:
        matrix = drawable(motion.flow)
        count = int(min(most_samples, max(_SAMPLES, spin(matrix) * duration / _SAMPLED_ANGLE)))
        step = expm(matrix * (duration / count))
        for _ in range(count):
            state = state.flown(edge, step @ state.point, duration / count)
            yield state
    if jump := motion.jump:
        yield state.jumped(edge, drawable(jump) @ state.point, ends_dwell=motion.flow is not None)


def _flow(scene: Scene, state: _State, flows: Mask, gear: int) -> tuple[_State, bool]:
    """One step, and whether it stopped short at a wall where a map is active: a flat domain would be stepped over."""
    options = scene.propagators[gear, flows] @ state.point
    best = scene.size(options).argmax()
    at, point, duration = np.flatnonzero(flows)[best], options[best], scene.strides[gear]
    if scene.jumps.any() and not scene.active(point[None])[at, 0]:
        before, after = (scene.walls[at] @ (x / scene.units) for x in (state.point, point))
        is_crossed = after < np.minimum(before, 0)
        share = max(0, (before[is_crossed] / (before - after)[is_crossed]).min(initial=1))
        on_wall = state.point + share * (point - state.point)
        if scene.active(on_wall[None])[scene.jumps].any():
            return state.flown(scene.edges[at], on_wall, share * duration), True
    return state.flown(scene.edges[at], point, duration), False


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
    most_samples = max(1, _MOST_SAMPLES // (periods * len(signal)))
    states, period_ends = [_State(start, signal[0].edge.source)], [0]
    for _ in range(periods):
        for move in signal:
            for state in _moved(system.modes[move.edge.mode].motion, move, states[-1], most_samples):
                if not (np.abs(states[-1].point).max() < _LONGEST and np.isfinite(state.point).all()):
                    return Trajectory.of(states, period_ends=period_ends)
                states.append(state)
        if growth is not None:
            states[-1] = states[-1]._replace(point=growth * states[period_ends[-1]].point)
        period_ends.append(len(states) - 1)
    return Trajectory.of(states, period_ends=period_ends)
