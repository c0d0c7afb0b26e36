"""The coordinates in which the lines of a dwell are written, as they measure their errors in the maximum norm.

In these, the set that the flows sweep out from V ≤ 1 in a short time is round. So that set is small and the flows are
slow, whatever coordinates the user chose.
"""

from __future__ import annotations

from dataclasses import replace
from operator import mul

import numpy as np

from exactlyap.checker import MAX_DENSE_DIMENSION
from exactlyap.exact.linear import Matrix, apply, inverse, transposed
from exactlyap.exact.rational import mpq, numeral, primitive
from exactlyap.floating.arrays import Array, exact_rows, float_matrix, quiet_floats
from exactlyap.floating.sampler import exponentials
from exactlyap.model.motions import Flow, Timed
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Validity

_ROUND_ENOUGH = 200  # a condition number not worth a newer format
_SWEPT, _SWEEP_SAMPLES = 2, 9  # in time constants, unless the dwell is shorter
_FLAT = 1e-13  # a thinner polytope is unbounded, as far as floating point can tell
_RESOLUTION = 4  # times d, the least singular value of the integer frame; finer is longer


def frame_for(system: System, pieces: Matrix) -> Matrix | None:
    """An integer S with x = Sz. None if the user's coordinates will do, or if no others would."""
    d, columns = system.dimension, transposed(pieces)
    if d > MAX_DENSE_DIMENSION or len(pieces) < d or not all(map(any, columns)):
        return None
    sizes = [mpq(max(map(abs, column))) for column in columns]
    units = [2 ** (int(max(sizes) / size).bit_length() - 1) for size in sizes]
    with quiet_floats():
        _, spread, axes = np.linalg.svd(float_matrix([list(map(mul, piece, units)) for piece in pieces]), False)
        if spread[-1] < _FLAT * spread[0]:
            return None
        sweeps = [step for timing in {s.motion for s in system.steps.dwells} for step in _sweep(timing, units)]
        axes, spread, _ = np.linalg.svd(np.hstack([step @ axes.T / spread for step in sweeps]), False)
        rows = exact_rows(np.rint(axes * (_RESOLUTION * d * spread / spread[-1])))
    frame = tuple(tuple(value * unit for value in row) for row, unit in zip(rows, units))
    return frame if np.linalg.cond(float_matrix(frame)) > _ROUND_ENOUGH else None


def _sweep(timing: Timed, units: list[int]) -> Array:
    entries = ((i, j, mpq(value) * units[j] / units[i]) for i, j, value in timing.flow.entries)
    flow = Flow.of(len(units), entries).floats(1 / mpq(timing.most or timing.least))
    speed = np.abs(np.linalg.eigvals(flow)).max()
    return exponentials(flow, np.linspace(0, 1 / max(1, speed / _SWEPT), _SWEEP_SAMPLES))


def in_frame(system: System, frame: Matrix) -> System:
    """As the checker builds it."""
    change = inverse(frame)
    assert change
    return system.in_coordinates(change, frame, lambda walls: filter(any, walls))


def out_of_frame(verdict: Validity | Counterexample, frame: Matrix) -> Validity | Counterexample:
    if isinstance(verdict, Counterexample):
        return replace(verdict, point=primitive(apply(frame, verdict.point)))
    written = {"frame": [list(map(numeral, row)) for row in frame]}
    return replace(verdict, dwells=verdict.dwells | written, stretch=max(sum(map(abs, row)) for row in frame))
