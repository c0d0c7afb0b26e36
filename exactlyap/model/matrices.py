"""Matrices as Python programs hand them over."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located, quoted
from exactlyap.exact.linear import Matrix, sparse
from exactlyap.exact.rational import Rational, Vector, rational

Entries = tuple[tuple[int, int, Rational], ...]  # a row, a column and a value


def exact_vector(values: Any, place: str) -> Vector:
    vector = []
    for k, value in enumerate(_items(values, place, "a row of numbers")):
        try:
            vector.append(rational(value))
        except InputError as error:
            raise InputError(f"{place}[{k}]: {error}") from None
    return tuple(vector)


def exact_matrix(matrix: Any, place: str, columns: int | None = None) -> Matrix:
    """Lists, a NumPy array or a SymPy matrix as exact rows of one length."""
    lines = _items(_plain(matrix, place), place, "a list of rows")
    rows = tuple(exact_vector(row, f"{place}[{k}]") for k, row in enumerate(lines))
    for k, row in enumerate(rows):
        expected = len(rows[0]) if columns is None else columns
        if len(row) != expected:
            raise InputError(f"{place}[{k}]: expected {expected} numbers, found {len(row)}")
    return rows


def square_entries(matrix: Any, place: str) -> tuple[int, Entries]:
    """The size and the nonzero entries of a square matrix. The zeros of a large array are never looked at."""
    if hasattr(matrix, "tocsr"):
        limits.at_most(max(matrix.shape), limits.DIMENSION, "variables")
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    else:
        matrix = _plain(matrix, place)
    entries: list[tuple[int, int, Rational]] = []
    if getattr(matrix, "ndim", 0) == 2 and matrix.dtype.kind in "iuf":
        shape = matrix.shape
        for i, j in zip(*(indices.tolist() for indices in matrix.nonzero())):
            with located(f"{place}[{i}][{j}]"):
                entries.append((i, j, rational(matrix[i, j])))
    else:
        rows = exact_matrix(matrix, place)
        shape = len(rows), len(rows[0]) if rows else 0
        entries = [(i, j, value) for i, row in enumerate(rows) for j, value in sparse(row)]
    if not shape[0] or shape[0] != shape[1]:
        raise InputError(f"{place}: expected a square matrix, found {shape[0]} by {shape[1]}")
    return shape[0], tuple(entries)


def nesting(value: Any) -> int:
    """0 for a number, 1 for a row, 2 for a matrix or a model, 3 for a list of those; by the first item alone."""
    for depth in range(4):
        if is_state_space(value):
            return depth + 2
        if hasattr(value, "shape"):
            return depth + len(value.shape)
        if not isinstance(value, list | tuple) or not value:
            return depth
        value = value[0]
    return 4


def is_state_space(value: Any) -> bool:
    """A model of python-control or SciPy, known by its parts so that neither is imported."""
    return all(hasattr(value, part) for part in ("A", "B", "C", "dt"))


def is_sampled(model: Any) -> bool | None:
    """Whether a model is in discrete time. SciPy says so by the class, and python-control by `dt`, or not at all."""
    if hasattr(model, "isctime"):
        return None if model.dt is None else bool(model.dt)
    return bool(model.dt) or any(kind.__name__ == "dlti" for kind in type(model).__mro__)


def labels_of(table: Any, *axes: str) -> list[tuple[str, ...]]:
    """The names along these axes of a pandas table."""
    found = (tuple(getattr(table, axis, ())) for axis in axes if hasattr(table, "columns"))
    return [labels for labels in found if all(isinstance(label, str) for label in labels)]


def require_one_order(orders: Iterable[tuple[str, ...]]) -> None:
    """Tables are read by place, so a name in two places could also be meant by name."""
    places: dict[str, int] = {}
    for order in orders:
        for name, k in {name: k for k, name in enumerate(order)}.items():
            if places.setdefault(name, k) != k:
                raise InputError(
                    f"the label {quoted(name)} is in the places {places[name]} and {k}: "
                    "put the rows, the columns and the variables in one order"
                )


def _plain(matrix: Any, place: str) -> Any:
    if getattr(matrix, "is_Matrix", False) and hasattr(matrix, "tolist"):
        return matrix.tolist()
    if hasattr(matrix, "toarray"):
        limits.at_most(math.prod(matrix.shape), limits.DIMENSION**2, f"entries in {place}")
        return matrix.toarray()
    if hasattr(matrix, "den"):
        raise InputError(f"{place}: a transfer function has no state: make it a state-space model first")
    if not hasattr(matrix, "__array__"):
        return matrix
    # Turning these into plain arrays would silently drop a part of their meaning.
    if hasattr(type(matrix), "units") or hasattr(type(matrix), "unit"):
        raise InputError(f"{place}: it has units: give plain numbers, in units that agree")
    if hasattr(matrix, "filled") and matrix.mask.any():
        raise InputError(f"{place}: some entries are masked: give a value for each")
    if any(isinstance(label, str) for label in getattr(matrix, "columns", ())):
        warnings.warn(f"{place}: its columns are read in their order, whatever their labels", InputWarning, 2)
    import numpy

    return numpy.asarray(matrix)  # not tolist(), which would widen a float32 and change its decimal


def _items(values: Any, place: str, expected: str) -> Iterable[Any]:
    if not isinstance(values, str | bytes | Mapping | Set):
        try:
            return iter(values)
        except TypeError:
            pass
    raise InputError(f"{place}: expected {expected}, found {quoted(values)}")
