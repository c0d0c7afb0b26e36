"""What a system is lowered to, once: for each edge, where it leads, where it may be taken, and how the state moves."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar, cast

from exactlyap.model.cone import Cone
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Flow, Map, Motion, Timed

M = TypeVar("M", bound=Motion, covariant=True)


@dataclass(frozen=True)
class Step(Generic[M]):
    """The numbers are places among the system's edges, locations and modes."""

    number: int
    source: int
    target: int
    mode: int
    cone: Cone = field(compare=False)
    motion: M = field(compare=False)

    @property
    def edge(self) -> Edge:
        return Edge(self.source, self.target, self.mode)


class Steps(tuple[Step[Motion], ...]):
    """Code that serves some kinds of step takes those from here, in the order of the edges."""

    def _only(self, kind: type[M]) -> list[Step[M]]:
        return [cast(Step[M], step) for step in self if isinstance(step.motion, kind)]

    @cached_property
    def flows(self) -> list[Step[Flow]]:
        return self._only(Flow)

    @cached_property
    def maps(self) -> list[Step[Map]]:
        return self._only(Map)

    @cached_property
    def dwells(self) -> list[Step[Timed]]:
        return self._only(Timed)

    @cached_property
    def jumps(self) -> list[Step[Motion]]:
        """Those that are taken whole: maps and dwells."""
        return [step for step in self if not isinstance(step.motion, Flow)]
