"""Not-all-equal formulas, and both directions of the paper's NP-hardness reduction."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import Matrix, dot
from exactlyap.exact.rational import ONE, mpq
from exactlyap.files import PathLike, write_text
from exactlyap.hardness.scramble import moved, unimodular
from exactlyap.model.cone import Cone
from exactlyap.model.function import Function
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Flow
from exactlyap.model.settings import whole_number
from exactlyap.model.system import Positivity, System


@dataclass(frozen=True, init=False)
class Formula:
    """Clauses of signed literals. A clause holds when its literals are not all equal: one true and one false."""

    variables: int
    clauses: tuple[tuple[int, ...], ...]

    def __init__(self, variables: int, clauses: Iterable[Iterable[int]]) -> None:
        count = whole_number(variables, "variables", 0, limits.DIMENSION - 2)
        checked = []
        for k, clause in enumerate(clauses):
            checked.append(tuple(whole_number(literal, f"clauses[{k}]", -count, count) for literal in clause))
            if 0 in checked[-1]:
                raise InputError(f"clauses[{k}]: 0 is not a literal")
            limits.at_most(2 * (count + len(checked)), limits.MODES, "modes (two for each variable and each clause)")
        self.__dict__.update(variables=count, clauses=tuple(checked))

    def is_satisfied_by(self, assignment: Iterable[int]) -> bool:
        true = set(assignment)
        return all(any(v in true for v in clause) and any(-v in true for v in clause) for clause in self.clauses)

    def save(self, path: PathLike) -> None:
        """Write the formula as DIMACS."""
        lines = ["c Each clause is meant as not-all-equal.", f"p cnf {self.variables} {len(self.clauses)}"]
        write_text(path, "\n".join([*lines, *(" ".join(map(str, (*clause, 0))) for clause in self.clauses)]) + "\n")

    def system(self, scramble: int | None = None, name: str | None = None) -> System:
        """A system with a 2-piece function exactly when the formula can be satisfied.

        `scramble` is the seed of a unimodular change of coordinates, which hides the structure and keeps the answer.
        """
        n = self.variables
        hat, tilde = n, n + 1
        modes = []

        def on_both_halves(label: str, axis: int, signed: dict[int, int], absolute: dict[int, int]) -> None:
            for sign in (1, -1):
                rates = signed | {k: sign * rate for k, rate in absolute.items()}
                half = Cone(n + 2, (((axis, mpq(sign)),),), (axis,))
                entries = ((k, axis, mpq(rate)) for k, rate in rates.items())
                modes.append(Mode.of(Flow.of(n + 2, entries), half, f"{label}, {'+' if sign > 0 else '-'}"))

        for k in range(n):
            on_both_halves(f"variable {k + 1}", k, {k: -1}, {tilde: 1})
        for number, clause in enumerate(self.clauses, 1):
            # The sum of a variable's signs keeps the reduction right when literals repeat or oppose each other.
            sums = Counter(v - 1 for v in clause if v > 0)
            sums.subtract(-v - 1 for v in clause if v < 0)
            on_both_halves(f"clause {number}", hat, {}, {**sums, tilde: -len(clause)})
        source = f"NAE-SAT reduction of Berger and Sankaranarayanan: {n} variables, {len(self.clauses)} clauses"
        if scramble is None:
            return System(modes, Positivity.DOMAINS, pieces=2, variables=self._names(), name=name, source=source)
        modes = moved(modes, *self._change(scramble))
        return System(modes, Positivity.DOMAINS, pieces=2, name=name, source=f"{source}, in scrambled coordinates")

    def function(self, assignment: Sequence[int], scramble: int | None = None) -> Function:
        """The 2-piece function of a satisfying assignment, given as signed literals."""
        if sorted(map(abs, assignment)) != list(range(1, self.variables + 1)):
            raise InputError(f"assignment: expected one signed literal for each of the {self.variables} variables")
        if not self.is_satisfied_by(assignment):
            raise InputError("assignment: some clause has all its literals equal")
        width = max([2, *map(len, self.clauses)])
        tilde = 1 - mpq(1, width)  # between (k - 2)/k and 1 for every clause width k
        signs = [-ONE if literal > 0 else ONE for literal in sorted(assignment, key=abs)]
        pieces = [(*signs, ONE, tilde), (*(-sign for sign in signs), -ONE, tilde)]
        if scramble is None:
            return Function(pieces, self._names())
        columns = list(zip(*self._change(scramble)[1]))
        return Function([[dot(piece, column) for column in columns] for piece in pieces])

    def _names(self) -> list[str]:
        return [*(f"x{k + 1}" for k in range(self.variables)), "xhat", "xtilde"]

    def _change(self, seed: int) -> tuple[Matrix, Matrix]:
        limits.at_most(self.variables, limits.SCRAMBLED_VARIABLES, "variables to scramble")
        return unimodular(self.variables + 2, random.Random(whole_number(seed, "seed", -(2**64), 2**64)))
