"""Does a function satisfy the conditions, and if not, where."""

from __future__ import annotations

from typing import Any

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import Matrix, product
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Validity
from exactlyap.verifier.lps import verify_by_simplex
from exactlyap.verifier.sweep import verify_by_sweep


def verify_pieces(system: System, pieces: Matrix, deadline: Deadline = NEVER, **how: Any) -> Validity | Counterexample:
    """Decide C1 and C2 exactly, for `stacked` pieces. `how` has the options of `verify_by_simplex`."""
    if system.dimension == 2 and system.is_plain and (verdict := verify_by_sweep(system, pieces, deadline)) is not None:
        return verdict
    if not system.steps.dwells:
        return verify_by_simplex(system, pieces, deadline, **how)
    from exactlyap.verifier.dwell_frame import frame_for, in_frame, out_of_frame
    from exactlyap.verifier.dwells import with_dwells

    if frame := frame_for(system, pieces):
        system, pieces = in_frame(system, frame), product(pieces, frame)
    verdict = verify_by_simplex(system, pieces, deadline, **how)
    if isinstance(verdict, Validity):
        verdict = with_dwells(system, pieces, verdict, deadline)
    return out_of_frame(verdict, frame) if frame else verdict
