"""The exceptions of the package."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

UNAVAILABLE = "unavailable"


class ExactlyapError(Exception):
    """The root of every exception that the package raises on purpose."""


class InputError(ExactlyapError, ValueError):
    """Bad input or usage. The message names the place and the cause."""


class NotWhole(InputError):
    """A number of steps is a fraction. `margin` then keeps its parameter to whole numbers."""


class NotKept(InputError):
    """A mode does not keep the directions of `modulo`."""


class Undecidable(Exception):
    """Floating point cannot propose the proof that the question needs. The answer is `unknown`."""


class Unavailable(InputError):
    """A solver cannot be imported or started on this machine. The message says how to mend that."""

    def __str__(self) -> str:
        return f"{UNAVAILABLE}: {super().__str__()}"


class InputWarning(UserWarning):
    """The input was read, but may not say what its author meant."""


class Fault(ExactlyapError):
    """The product contradicted itself, or a solver broke. No verdict comes of it."""


class Refused(Fault):
    """The checker did not accept a proof. That is a fault, unless the proof was a floating-point guess."""


class Unconfirmed(Refused, Undecidable):
    """The checker did not accept a proof, through nobody's fault. The answer is `unknown`."""


class PastLimit(Unconfirmed):
    """It did not read the proof to its end."""

    def __str__(self) -> str:
        return f"the proof would be past a limit of the checker ({super().__str__()})"


class OutOfTime(ExactlyapError):
    """Unwinds a search whose deadline has passed. The API turns it into `unknown`."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        kind = type(error) if isinstance(error, NotWhole | NotKept) else InputError
        raise kind(f"{place}: {error}") from None


def is_unavailable(reason: object) -> bool:
    """Whether the reason of an `unknown` is an `Unavailable` solver."""
    return str(reason).startswith(f"{UNAVAILABLE}: ")


def quoted(value: object) -> str:
    """A user's value, short and free of control characters, for a message."""
    if isinstance(value, list | tuple | dict):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long number"
    text = repr(str(value))
    return text if len(text) <= 60 else f"{text[:50]}...{text[-1]}"


def require_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"this needs {module.partition('.')[0]}, from the extra exactlyap[{extra}]: "
            f'run pip install ".[{extra}]" in a checkout of exactlyap'
        ) from None
