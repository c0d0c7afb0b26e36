"""The problem at a set of witnesses as SMT-LIB 2, LP or MPS, for any other solver."""

from __future__ import annotations

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from exactlyap import limits
from exactlyap.deadline import NEVER
from exactlyap.engines.cegis.choices import UNKNOWNS_TEXT, unknowns
from exactlyap.engines.cegis.pool import Pool
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.errors import InputError
from exactlyap.files import PathLike, write_text
from exactlyap.model.system import System

_COMMENT_MARKS = {".smt2": ";", ".lp": "\\", ".mps": "*"}
_LONGEST_COMMENT = 200  # some readers of LP and MPS have a short line buffer


@dataclass(frozen=True)
class Exported:
    witnesses: int
    whole_problem: bool
    is_about_safety: bool = False
    theorem: str | None = None  # of a file for Coq

    @property
    def scope(self) -> str:
        if self.theorem:
            return f"If `coqc` accepts it, this is proved: {self.theorem}"
        if self.is_about_safety and self.whole_problem:
            return "The Horn clauses are satisfiable (sat) exactly if the system is safe."
        if self.is_about_safety:
            return "Here unsat means unsafe, but sat does not cover flows that mix, or values within a map's interval."
        if self.whole_problem:
            return "This is the whole problem: it has a solution exactly when a function exists."
        return "This is a relaxation: no solution means no function, but a solution need not be one."


def write_problem(
    system: System, pieces: int, path: PathLike, witnesses: int, seed: int, exists: bool | None = None
) -> Exported:
    """`exists` is the known answer, if there is one."""
    suffix = Path(path).suffix.lower()
    if suffix not in _COMMENT_MARKS:
        raise InputError(f"{path}: the name must end in .smt2, .lp or .mps, or for a certificate in .v")
    limits.at_most(unknowns(system, pieces), 20 * limits.UNKNOWNS, UNKNOWNS_TEXT)
    pool = Pool(system, seed, NEVER)
    chosen = [pool[w] for w in (*range(pool.rays), *pool.spread_out(witnesses))]
    exported = Exported(len(chosen), pool.is_whole_problem)
    comments = [
        f"exactlyap: a polyhedral Lyapunov function with {pieces} pieces, at {len(chosen)} witnesses.",
        exported.scope,
        f"System: {json.dumps(system.name or 'unnamed')}",
        "c_i_k is coefficient k of piece i; v_w is V at witness w; top_w_i says that piece i is maximal there.",
    ]
    if exists is not None:
        comments.append(f"Known answer: it has {'a' if exists else 'no'} solution.")
    if suffix != ".smt2":
        comments.append("Numbers are rounded and the margin has a floor: infeasible only rules out robust functions.")
    if system.edges:
        comments.append(f"In c_i_k, piece j of location l has i = {pieces}*l + j; top_w_j is for the location of w.")
        comments += [f"Location {k}: {json.dumps(name)}" for k, name in enumerate(system.locations)]
    for w, witness in enumerate(chosen):
        place = f" at location {witness.location}" if len(system.locations) > 1 else ""
        comments.append(f"Witness {w}{place}: {' '.join(f'x{k + 1}={v}' for k, v in witness.demands[0].normal)}")
    header = "".join(f"{_COMMENT_MARKS[suffix]} {line[:_LONGEST_COMMENT]}\n" for line in comments)
    if suffix == ".smt2":
        write_text(path, header + _smtlib(system, chosen, pieces, exists))
    else:
        write_text(path, header + _linear_program(system, chosen, pieces, suffix))
    return exported


def _smtlib(system: System, witnesses: list[Witness], pieces: int, exists: bool | None) -> str:
    from exactlyap.engines.cegis.solvers import smt, z3_session

    conditions = [smt.condition_at(w, witness, pieces) for w, witness in enumerate(witnesses)]
    status = [] if exists is None else [f"(set-info :status {'sat' if exists else 'unsat'})"]
    return "\n".join([z3_session.LOGIC, *status, smt.declare_pieces(system, pieces), *conditions, "(check-sat)\n"])


def _linear_program(system: System, witnesses: list[Witness], pieces: int, suffix: str) -> str:
    from exactlyap.engines.cegis.solvers.milp import synthesis_model

    model = synthesis_model(system, witnesses, pieces)
    with tempfile.TemporaryDirectory(prefix="exactlyap-") as folder:
        scratch = Path(folder, "model")
        (model.writeLP if suffix == ".lp" else model.writeMPS)(str(scratch))
        return scratch.read_text()
