"""Condition (1) and its negation in SMT-LIB 2, and z3 to decide them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from exactlyap.engines.cegis.choices import unknowns
from exactlyap.engines.cegis.solvers.backend import Assignment, Clause, coefficient_names
from exactlyap.engines.cegis.solvers.z3_session import Z3, z3_session
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Task
from exactlyap.errors import Fault
from exactlyap.exact.linear import Matrix, SparseRow, dot, sparse
from exactlyap.exact.rational import Rational, mpq
from exactlyap.model.cone import Cone
from exactlyap.model.result import Counterexample, Status
from exactlyap.model.system import System
from exactlyap.verifier.evidence import violation_at

_LONG_NUMBER = 2**32  # such denominators come with a frame for bad units, and slow z3's default simplex most
_MOST_PIECES_COMPARED = 4  # pair by pair, which z3 decides faster but which grows as the square


def number_text(value: Rational) -> str:
    size = f"{abs(value.numerator)}.0"
    size = size if value.denominator == 1 else f"(/ {size} {value.denominator}.0)"
    return f"(- {size})" if value < 0 else size


def _joined(operator: str, terms: Iterable[str], neutral: str) -> str:
    terms = list(terms)
    if len(terms) > 1:
        return f"({operator} {' '.join(terms)})"
    return terms[0] if terms else neutral


def any_of(terms: Iterable[str]) -> str:
    return _joined("or", terms, "false")


def all_of(terms: Iterable[str]) -> str:
    return _joined("and", terms, "true")


def form_text(row: SparseRow, name: Callable[[int], str] = "x_{}".format) -> str:
    def term(text: str, factor: Rational) -> str:
        return text if factor == 1 else number_text(factor) if text == "1.0" else f"(* {number_text(factor)} {text})"

    return _joined("+", (term(name(k), value) for k, value in row), "0.0")


def declared(names: Iterable[str]) -> str:
    return "\n".join(f"(declare-fun {name} () Real)" for name in names)


def declare_pieces(system: System, pieces: int) -> str:
    return declared(map(coefficient_names(system), range(unknowns(system, pieces))))


def condition_at(w: int, witness: Witness, pieces: int) -> str:
    """Each piece is below another at the witness, or is good there."""
    x, name = witness.demands[0].normal, coefficient_names(witness.system)
    values = [form_text(witness.value(i, pieces), name) for i in range(pieces)]
    if pieces <= _MOST_PIECES_COMPARED:
        # Written from the side on which x starts positive, so that x and −x share their atoms.
        side, sign = (">=", 1) if x[0][1] > 0 else ("<=", -1)
        upright = [form_text(witness.on(i, pieces, x, sign), name) for i in range(pieces)]
        tops = [all_of(f"({side} {own} {other})" for other in upright if other != own) for own in upright]
        lines = []
    else:  # through a variable for V(x), in place of a comparison for each pair
        tops = [f"(>= {value} v_{w})" for value in values]
        lines = [
            declared([f"v_{w}"]),
            *(f"(assert (<= {value} v_{w}))" for value in values),
            f"(assert {any_of(tops)})",
        ]
    for i, top in enumerate(tops):
        good = all_of(f"(> {form_text(row.normal, name)} 0.0)" for row in witness.good(w, i, pieces))
        lines += [f"(define-fun top_{w}_{i} () Bool {top})", f"(assert (or (not top_{w}_{i}) {good}))"]
    return "\n".join(lines)


def _clause(clause: Clause, stem: str) -> str:
    premises, options = ([f"{stem}_{w}_{i}" for w, i in owners] for owners in clause)
    return any_of([*(f"(not {premise})" for premise in premises), *options])


class SmtBackend:
    refusal, refusal_status = "unsat", Status.NONE

    def __init__(self, solver: Z3, system: System, pieces: int) -> None:
        self.solver, self.system, self.pieces = solver, system, pieces
        self.witnesses: list[Witness] = []
        values = (value for mode in system.modes for part in mode.motion.parts for _, _, value in part.entries)
        if any(mpq(value).denominator > _LONG_NUMBER for value in values):
            solver.prefer_older_simplex()
        solver.state(declare_pieces(system, pieces))

    def outline(self, witnesses: int, clauses: Sequence[Clause]) -> list[int] | None:
        terms = [_clause(clause, "pick") for clause in clauses]
        for w in range(witnesses):
            picks = [f"pick_{w}_{i}" for i in range(self.pieces)]
            self.solver.state("\n".join(f"(declare-fun {pick} () Bool)" for pick in picks))
            first = "".join(f"(ite {pick} {i}.0 " for i, pick in enumerate(picks)) + "0.0" + ")" * self.pieces
            self.solver.state(f"(define-fun owner_{w} () Real {first})")
            terms.append(any_of(picks))
        owners = self.solver.model(terms, [f"owner_{w}" for w in range(witnesses)])
        return None if owners is None else list(map(int, owners))

    def add(self, witness: Witness) -> None:
        self.solver.state(condition_at(len(self.witnesses), witness, self.pieces))
        self.witnesses.append(witness)

    def choose(
        self, clauses: Sequence[Clause], seconds: float | None = None, fixed: Matrix | None = None
    ) -> Assignment | None:
        terms = [_clause(clause, "top") for clause in clauses]
        d, m = self.system.dimension, self.pieces
        names = list(map(coefficient_names(self.system), range(unknowns(self.system, m))))
        values = (value for piece in fixed or () for value in piece)
        terms += [f"(= {name} {number_text(value)})" for name, value in zip(names, values)]
        if (flat := self.solver.model(terms, names, seconds)) is None:
            return None
        pieces = tuple(flat[k : k + d] for k in range(0, len(flat), d))
        owners = [max(range(m), key=lambda i: dot(pieces[w.location * m + i], w.point)) for w in self.witnesses]
        return Assignment(owners, pieces)


@contextmanager
def backend(task: Task, pieces: int) -> Iterator[SmtBackend]:
    with z3_session(task.deadline, task.settings.seed, task.stats) as solver:
        yield SmtBackend(solver, task.system, pieces)


def counterexample(task: Task, pieces: Matrix, location: int) -> Counterexample | None:
    """Ask z3 for a point where condition (1) fails. By homogeneity, V(x) ≤ 0 or V(x) = 1 there."""
    system, groups = task.system, task.system.split(pieces)
    names = [f"x_{k}" for k in range(system.dimension)]
    values = [form_text(sparse(piece)) for piece in groups[location]]

    def inside(cone: Cone) -> str:
        zeros = sorted(set(range(cone.dimension)) - set(cone.axes))
        return all_of([*(f"(>= {form_text(row)} 0.0)" for row in cone.rows), *(f"(= x_{k} 0.0)" for k in zeros)])

    def failures() -> Iterator[list[str]]:
        nonzero = any_of(f"({side} {name} 0.0)" for name in names for side in "<>")
        yield [nonzero, any_of(map(inside, system.regions_at(location))), *(f"(<= {value} 0.0)" for value in values)]
        domains = {cone: inside(cone) for cone in system.cones_at[location]}
        steps = system.outgoing[location]
        for piece, value in zip(groups[location], values):
            rises = ((domains[s.cone], form) for s in steps for form in s.motion.rises(piece, groups[s.target]))
            yield [
                f"(>= {value} 1.0)",
                any_of(f"(and {domain} (>= {form_text(sparse(form))} 0.0))" for domain, form in rises),
            ]

    with z3_session(task.deadline, task.settings.seed, task.stats) as solver:
        solver.state("\n".join([declared(names), *(f"(assert (<= {value} 1.0))" for value in values)]))
        for terms in failures():
            if (point := solver.model(terms, names)) is not None:
                if failure := violation_at(system, pieces, point, location):
                    return failure
                raise Fault("z3 gave a counterexample that is none")
    return None
