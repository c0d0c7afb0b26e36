"""Text that no finite list of modes matches stands for two: an outer system, and an inner one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from exactlyap.errors import InputError

_FINEST_LEVEL, _MOST_MODES_REFINED = 5, 100


class _HasModes(Protocol):
    @property
    def modes(self) -> Sized: ...


S = TypeVar("S", bound=_HasModes)


@dataclass
class Bounding:
    """Which of them is being read, and why there are two. Each level halves what is enclosed."""

    level: int = 0
    is_inner: bool = False
    place: str = ""
    causes: dict[str, None] = field(default_factory=dict)
    can_tighten: bool = False

    def note(self, cause: str, can_tighten: bool) -> None:
        self.causes[f"in {self.place}, {cause}"] = None
        self.can_tighten |= can_tighten


@dataclass(frozen=True)
class Enclosure(Generic[S]):
    """Every trajectory of the text is a mixture of the outer system's. Every one of the inner system is the text's."""

    cause: str
    can_tighten: bool
    read: Callable[[Bounding], S | None]

    def systems(self, is_inner: bool) -> Iterator[S]:
        """Ever nearer to the text. Where every mode is irrational, there is no inner one."""
        with suppress(InputError):  # past a limit
            for level in range(1 + _FINEST_LEVEL * self.can_tighten):
                if (system := self.read(Bounding(level, is_inner))) is None:
                    return
                yield system
                if len(system.modes) > _MOST_MODES_REFINED:
                    return
