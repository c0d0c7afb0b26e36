"""Polyhedral functions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, quoted
from exactlyap.exact.linear import Matrix, dot
from exactlyap.exact.rational import Rational, numeral, to_float
from exactlyap.model import notation
from exactlyap.model.matrices import exact_matrix, exact_vector
from exactlyap.model.system import default_variables, variable_names


@dataclass(frozen=True, init=False, repr=False)
class Function:
    """V(x) = max_i c_i·x, with the exact rows c_i in `pieces`."""

    pieces: Matrix
    variables: tuple[str, ...] = field(compare=False)

    def __init__(self, pieces: Any, variables: Iterable[str] | None = None) -> None:
        rows = exact_matrix(pieces, "pieces")
        if not rows or not rows[0]:
            raise InputError("pieces: expected at least one row of numbers")
        limits.at_most(len(rows), limits.PIECES, "pieces")
        names = default_variables(len(rows[0])) if variables is None else variable_names(variables)
        if len(names) != len(rows[0]):
            raise InputError(f"pieces: the rows have {len(rows[0])} numbers, but there are {len(names)} variables")
        self.__dict__.update(pieces=rows, variables=names)

    @staticmethod
    def from_exact(pieces: Matrix, variables: tuple[str, ...]) -> Function:
        function = object.__new__(Function)
        function.__dict__.update(pieces=pieces, variables=variables)
        return function

    def __call__(self, point: Any) -> Rational:
        """The exact value at a point."""
        if getattr(point, "shape", None) == (len(self.variables), 1):
            point = [point[k, 0] for k in range(len(self.variables))]
        x = exact_vector(point, "point")
        if len(x) != len(self.variables):
            raise InputError(f"point: expected {len(self.variables)} numbers, found {len(x)}")
        return max(dot(piece, x) for piece in self.pieces)

    def in_variables(self, variables: tuple[str, ...]) -> Function:
        """The same function for a system with these variables: by name where the names are the same, else by place."""
        if sorted(variables) == sorted(self.variables):
            columns = [self.variables.index(name) for name in variables]
            return Function.from_exact(tuple(tuple(piece[k] for k in columns) for piece in self.pieces), variables)
        renamed = Function(self.pieces, variables)
        for own, other in zip(self.variables, variables):
            if own != other and own in variables and self.variables != default_variables(len(variables)):
                raise InputError(f"pieces: {quoted(own)} has another place among the system's variables")
        return renamed

    def to_numpy(self) -> Any:
        """The pieces as an array of floats, one row each. This rounds."""
        import numpy

        return numpy.array([[to_float(value) for value in piece] for piece in self.pieces])

    def to_sympy(self) -> Any:
        """The exact expression Max(...), in symbols named after the variables."""
        import sympy

        symbols = [sympy.Symbol(name) for name in self.variables]
        rows = ([sympy.Rational(int(v.numerator), int(v.denominator)) for v in piece] for piece in self.pieces)
        return sympy.Max(*(dot(row, symbols) for row in rows), evaluate=False)

    def to_latex(self) -> str:
        """A formula for LaTeX's math mode. It needs amsmath."""
        return notation.latex_formula(self.pieces, self.variables)

    def to_rows(self) -> list[list[str]]:
        """The pieces as exact strings."""
        return [[numeral(value) if value else "0" for value in piece] for piece in self.pieces]

    def __str__(self) -> str:
        return notation.plain_formula(self.pieces, self.variables)

    def __repr__(self) -> str:
        return f"<Function {notation.plain_formula(self.pieces, self.variables, most=4)}>"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {notation.latex_formula(self.pieces, self.variables, most=24)}$"
