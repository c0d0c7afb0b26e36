"""What the counterexample loop asks of a solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.task import Task
from exactlyap.exact.linear import Matrix
from exactlyap.model.result import Counterexample, Status
from exactlyap.model.system import System

Owner = tuple[int, int]  # a witness, by the order in which it was added, and a piece that is maximal there


def coefficient_names(system: System) -> Callable[[int], str]:
    """The unknown c_i_k is coefficient k of the stacked piece i."""
    return lambda at: "c_{}_{}".format(*divmod(at, system.dimension))


class Clause(NamedTuple):
    """If all of `premises` hold, one of `options` does."""

    premises: Sequence[Owner]
    options: Sequence[Owner]


@dataclass(frozen=True)
class Assignment:
    """The maximal piece at each witness, and the solver's own pieces if they are exact."""

    owners: list[int]
    pieces: Matrix | None = None


class Backend(Protocol):
    refusal: str  # the solver's own word for "there is none"
    refusal_status: Status

    def outline(self, witnesses: int, clauses: Sequence[Clause]) -> list[int] | None:
        """Owners for the first so many witnesses that satisfy the clauses alone, which takes no arithmetic."""

    def add(self, witness: Witness) -> None: ...

    def choose(
        self, clauses: Sequence[Clause], seconds: float | None = None, fixed: Matrix | None = None
    ) -> Assignment | None:
        """Satisfy condition (1) at the witnesses, and the clauses. None if it cannot be done, or not in `seconds`.

        With `fixed`, the pieces must be those, whose coefficients lie in [−1, 1].
        """


class Solver(Protocol):
    """What the modules `smt` and `milp` both offer."""

    def backend(self, task: Task, pieces: int) -> AbstractContextManager[Backend]: ...

    def counterexample(self, task: Task, pieces: Matrix, location: int) -> Counterexample | None: ...
