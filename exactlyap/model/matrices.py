"""Matrices as Python programs hand them over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

from exactlyap.errors import InputError, quoted
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector, rational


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
    if getattr(matrix, "is_Matrix", False):
        matrix = matrix.tolist()
    elif hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    elif hasattr(matrix, "__array__"):  # not tolist(), which would widen a float32 and change its decimal
        matrix = matrix.__array__()
    rows = tuple(exact_vector(row, f"{place}[{k}]") for k, row in enumerate(_items(matrix, place, "a list of rows")))
    for k, row in enumerate(rows):
        expected = len(rows[0]) if columns is None else columns
        if len(row) != expected:
            raise InputError(f"{place}[{k}]: expected {expected} numbers, found {len(row)}")
    return rows


def _items(values: Any, place: str, expected: str) -> Iterable[Any]:
    if not isinstance(values, str | bytes | Mapping | Set):
        try:
            return iter(values)
        except TypeError:
            pass
    raise InputError(f"{place}: expected {expected}, found {quoted(values)}")
