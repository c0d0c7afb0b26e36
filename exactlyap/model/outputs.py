"""A signal whose peak is asked for, and bounds on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from exactlyap.errors import InputError
from exactlyap.exact.linear import SparseRow, opposite, sparse
from exactlyap.exact.rational import Rational
from exactlyap.model.matrices import exact_vector, nesting
from exactlyap.model.notation import form_text


class Case(NamedTuple):
    """A form in y = (x, 1, w), at the states at which each row of `where` is ≥ 0."""

    value: SparseRow
    where: tuple[SparseRow, ...] = ()


Output: TypeAlias = tuple[Case, ...]  # its value is the largest among the cases that hold


class Bound(NamedTuple):
    case: Case
    bound: Rational


def read_output(given: Any, d: int) -> Output:
    """A row of numbers. Cases that have been read already are taken as they are."""
    if isinstance(given, tuple) and given and all(isinstance(case, Case) for case in given):
        return given
    if isinstance(given, str):
        raise InputError("output: expected a row of numbers; typed text goes to loads() or to peak(system, output=...)")
    row = exact_vector(given[0] if nesting(given) == 2 and len(given) == 1 else given, "output")
    if len(row) != d:
        raise InputError(f"output: expected {d} numbers, one for each variable, found {len(row)}")
    return (Case(sparse(row)),)


def output_text(output: Output, columns: Sequence[str]) -> str:
    forms = [form_text(case.value, columns) for case in output]
    text = forms[0] if len(forms) == 1 else f"max({', '.join(forms)})"
    text = f"abs({forms[0]})" if len(output) == 2 and output[0].value == opposite(output[1].value) else text
    return "the output" if len(text) > 60 or any(case.where for case in output) else text
