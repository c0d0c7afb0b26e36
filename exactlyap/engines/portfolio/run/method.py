"""What a row of the table says about a method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Generic, NamedTuple, TypeVar

from exactlyap.engines.task import Search

State = TypeVar("State")


class Gives(Flag):
    FUNCTION = auto()
    BETTER_FUNCTION = auto()  # than one that is known: fewer pieces, or a higher rate
    LOWER_BOUND = auto()  # on the pieces
    NO_FUNCTION = auto()
    STABILITY = auto()  # by another rule than `function`
    INSTABILITY = auto()
    SIGNAL = auto()  # of a system that is known to be unstable
    RATE = auto()  # both sides of a bracket
    INVARIANT = auto()
    BOUND = auto()  # on all trajectories, by a proof that is not a set
    TRAJECTORY = auto()  # into a hazard


class Need(NamedTuple, Generic[State]):
    """`text` follows "needs" in a sentence."""

    text: str
    is_met: Callable[[State], bool]
    is_limit: bool = False  # of the method, and not of its idea


@dataclass(frozen=True)
class Method(Generic[State]):
    """Each method has a clock, and the one whose clock is least goes next."""

    name: str  # as in docs/methods.md, and in answers
    search: Callable[[State], Search[None]]
    needs: tuple[Need[State], ...]
    gives: Gives
    share: float | Callable[[State], float] = 1  # of the time: the clock runs this many times slower
    later_share: float | None = None  # once a function is known, if that differs
    start: float = 0.0  # the clock's first reading, in seconds
    is_first: bool = False  # then it runs to its end before the others start, as it soon knows whether it can succeed
    is_exact: bool = False  # then an arithmetic error is a fault, and no breakdown of floating point
    is_ready: Callable[[State], bool] = lambda state: True
    variant: str = ""

    def unmet(self, state: State) -> Need[State] | None:
        return next((need for need in self.needs if not need.is_met(state)), None)

    @property
    def key(self) -> str:
        return f"{self.name}, {self.variant}" if self.variant else self.name
