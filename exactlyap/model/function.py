"""Polyhedral functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import Matrix, dot
from exactlyap.exact.rational import Rational, Vector, numeral, to_float
from exactlyap.model import notation
from exactlyap.model.graph import ONLY_LOCATION, location_name
from exactlyap.model.matrices import exact_matrix, exact_vector
from exactlyap.model.settings import suggestion
from exactlyap.model.system import System, default_variables, stacked, variable_names

_MOST_LOCATIONS_SHOWN = 4


@dataclass(frozen=True, init=False, repr=False)
class Function:
    """V(x) = max_i c_i·x, with the exact rows c_i in `pieces`. With several locations, each has its own rows."""

    groups: tuple[Matrix, ...]
    locations: tuple[str, ...]
    variables: tuple[str, ...] = field(compare=False)

    def __init__(self, pieces: Any, variables: Iterable[str] | None = None) -> None:
        if isinstance(pieces, Mapping) and pieces:
            with located("pieces"):
                given = {location_name(name): rows for name, rows in pieces.items()}
            if len(given) < len(pieces):
                raise InputError("pieces: a location appears twice")
        else:
            given = {ONLY_LOCATION: pieces}
        names = None if variables is None else variable_names(variables)
        groups = []
        for location, matrix in given.items():
            place = f"pieces[{quoted(location)}]" if location else "pieces"
            rows = exact_matrix(matrix, place)
            if not rows or not rows[0]:
                raise InputError(f"{place}: expected at least one row of numbers")
            names = default_variables(len(rows[0])) if names is None else names
            if len(names) != len(rows[0]):
                raise InputError(f"{place}: the rows have {len(rows[0])} numbers, but there are {len(names)} variables")
            groups.append(rows)
        limits.at_most(sum(map(len, groups)), limits.PIECES, "pieces")
        self.__dict__.update(Function.from_groups(groups, names or (), tuple(given)).__dict__)

    @staticmethod
    def from_groups(groups: Iterable[Matrix], variables: tuple[str, ...], locations: tuple[str, ...]) -> Function:
        function = object.__new__(Function)
        function.__dict__.update(groups=tuple(groups), variables=variables, locations=locations)
        return function

    @staticmethod
    def of(system: System, pieces: Matrix) -> Function:
        """From `stacked` pieces."""
        return Function.from_groups(system.split(pieces), system.variables, system.locations)

    @property
    def pieces(self) -> Any:
        """The rows, or with several locations a dict from each to its rows."""
        return self._by_location(self.groups)

    @property
    def size(self) -> int:
        """The number of pieces; with several locations, the most that one has."""
        return max(map(len, self.groups))

    def at(self, location: Any) -> Function:
        """The function of one location."""
        name = location_name(location)
        if name not in self.locations:
            raise InputError(f"the function has no location {quoted(location)}{suggestion(name, self.locations)}")
        return Function.from_groups([self.groups[self.locations.index(name)]], self.variables, (ONLY_LOCATION,))

    def __call__(self, point: Any) -> Rational:
        """The exact value at a point."""
        if len(self.groups) > 1:
            raise InputError("the function has several locations: choose one with .at(location)")
        if getattr(point, "shape", None) == (len(self.variables), 1):
            point = [point[k, 0] for k in range(len(self.variables))]
        x = exact_vector(point, "point")
        if len(x) != len(self.variables):
            raise InputError(f"point: expected {len(self.variables)} numbers, found {len(x)}")
        return max(dot(piece, x) for piece in self.groups[0])

    def in_variables(self, variables: tuple[str, ...]) -> Function:
        """The same function for a system with these variables: by name where the names are the same, else by place."""
        if sorted(variables) == sorted(self.variables):
            columns = [self.variables.index(name) for name in variables]
            groups = (tuple(tuple(piece[k] for k in columns) for piece in rows) for rows in self.groups)
            return Function.from_groups(groups, variables, self.locations)
        renamed = Function.from_groups(Function(self.pieces, variables).groups, variables, self.locations)
        for own, other in zip(self.variables, variables):
            if own != other and own in variables and self.variables != default_variables(len(variables)):
                raise InputError(f"pieces: {quoted(own)} has another place among the system's variables")
        return renamed

    def stacked_for(self, system: System) -> Matrix:
        """As engines hold it. One list of pieces serves every location."""
        groups = self.in_variables(system.variables).groups
        if self.locations == (ONLY_LOCATION,):
            limits.at_most(self.size * len(system.locations), limits.PIECES, "pieces")
            return groups[0] * len(system.locations)
        if len(groups) == len(system.locations) == 1:
            return groups[0]
        by_name = dict(zip(self.locations, groups))
        if unknown := [name for name in by_name if name not in system.locations]:
            raise InputError(f"pieces: the system has no location {quoted(unknown[0])}")
        if missing := [name for name in system.locations if name not in by_name]:
            raise InputError(f"pieces: there are none for the location {quoted(missing[0])}")
        return stacked([by_name[name] for name in system.locations])

    def to_numpy(self) -> Any:
        """The pieces as an array of floats, one row each. This rounds."""
        import numpy

        return self._by_location([numpy.array([list(map(to_float, piece)) for piece in rows]) for rows in self.groups])

    def to_sympy(self) -> Any:
        """The exact expression Max(...), in symbols named after the variables."""
        import sympy

        symbols = [sympy.Symbol(name) for name in self.variables]

        def form(piece: Vector) -> Any:
            return dot([sympy.Rational(int(v.numerator), int(v.denominator)) for v in piece], symbols)

        return self._by_location([sympy.Max(*map(form, rows), evaluate=False) for rows in self.groups])

    def to_latex(self, most: int | None = None) -> str:
        """A formula for LaTeX's math mode. It needs amsmath."""
        return r", \quad ".join(self._formulas(notation.latex_formula, most, r"\ldots"))

    def to_text(self, most: int | None = None) -> str:
        """With `most`, only about that many pieces are spelt out."""
        return "\n".join(self._formulas(notation.plain_formula, most, "... {:,} more"))

    def to_rows(self) -> Any:
        """The pieces as exact strings."""
        return self._by_location([[[numeral(v) if v else "0" for v in piece] for piece in g] for g in self.groups])

    def _by_location(self, values: Sequence[Any]) -> Any:
        return values[0] if len(values) == 1 else dict(zip(self.locations, values))

    def _formulas(
        self, formula: Callable[[Matrix, Sequence[str], int | None, str], str], most: int | None, rest: str
    ) -> list[str]:
        shown = self.locations[: most and _MOST_LOCATIONS_SHOWN]
        most = most and max(1, most // len(shown))
        formulas = [formula(rows, self.variables, most, name) for name, rows in zip(shown, self.groups)]
        return formulas + [rest.format(len(self.locations) - len(shown))] * (shown != self.locations)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Function {self.to_text(most=4)}>"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.to_latex(most=24)}$"
