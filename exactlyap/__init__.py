"""Polyhedral Lyapunov functions for hybrid linear systems, in exact arithmetic, with certificates.

The names below are the whole public API; docs/python.md describes them. They load on first use, so that the
command line starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from exactlyap.api import crosscheck as crosscheck
    from exactlyap.api import decide as decide
    from exactlyap.api import decode as decode
    from exactlyap.api import draw as draw
    from exactlyap.api import export as export
    from exactlyap.api import margin as margin
    from exactlyap.api import minimize as minimize
    from exactlyap.api import peak as peak
    from exactlyap.api import rate as rate
    from exactlyap.api import safe as safe
    from exactlyap.api import solve as solve
    from exactlyap.api import verify as verify
    from exactlyap.audit import check as check
    from exactlyap.comparison import Comparison as Comparison
    from exactlyap.errors import ExactlyapError as ExactlyapError
    from exactlyap.errors import Fault as Fault
    from exactlyap.errors import InputError as InputError
    from exactlyap.errors import InputWarning as InputWarning
    from exactlyap.formats.system_files import load as load
    from exactlyap.formats.system_files import loads as loads
    from exactlyap.hardness.dimacs import load_formula as load_formula
    from exactlyap.hardness.formula import Formula as Formula
    from exactlyap.hardness.random_formulas import random_formula as random_formula
    from exactlyap.model.bracket import Bracket as Bracket
    from exactlyap.model.extremes import Peak as Peak
    from exactlyap.model.function import Function as Function
    from exactlyap.model.invariant import Invariant as Invariant
    from exactlyap.model.misses import miss_edges as miss_edges
    from exactlyap.model.mode import Mode as Mode
    from exactlyap.model.result import Certificate as Certificate
    from exactlyap.model.result import Counterexample as Counterexample
    from exactlyap.model.result import Result as Result
    from exactlyap.model.result import Status as Status
    from exactlyap.model.system import System as System

_HOMES = {
    "api": "crosscheck decide decode draw export margin minimize peak rate safe solve verify",
    "audit": "check",
    "comparison": "Comparison",
    "errors": "ExactlyapError Fault InputError InputWarning",
    "formats.system_files": "load loads",
    "hardness.dimacs": "load_formula",
    "hardness.formula": "Formula",
    "hardness.random_formulas": "random_formula",
    "model.bracket": "Bracket",
    "model.misses": "miss_edges",
    "model.function": "Function",
    "model.invariant": "Invariant",
    "model.mode": "Mode",
    "model.extremes": "Peak",
    "model.result": "Certificate Counterexample Result Status",
    "model.system": "System",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'exactlyap' has no attribute {name!r}")
        return getattr(importlib.import_module(f"exactlyap.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
