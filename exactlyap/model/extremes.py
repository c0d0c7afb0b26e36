"""What `peak` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from exactlyap.exact.rational import Rational
from exactlyap.model.bracket import Bracket
from exactlyap.model.invariant import Invariant
from exactlyap.model.notation import brief_number, decimal_text
from exactlyap.model.result import Status, time_text

Ranges = dict[str, tuple[Rational, Rational]]


@dataclass(frozen=True, repr=False)
class Peak(Bracket):
    """The largest value of an output lies from `lower` to `upper`. With no output, each variable keeps to its range."""

    output: str | None = None
    reached: Rational | None = None  # by a simulation that could not be proved
    ranges: Ranges | None = None
    inner_ranges: Ranges | None = None  # trajectories get to both ends of these

    @property
    def certified(self) -> bool:
        """Whether there is a proof of an upper bound."""
        return "upper" in self.proofs

    @property
    def stability(self) -> None:
        return None

    @property
    def invariant(self) -> Invariant | None:
        return self.proofs["upper"].invariant if self.certified else None

    @property
    def trajectory(self) -> list[dict[str, Any]] | None:
        return self.proofs["lower"].trajectory if "lower" in self.proofs else None

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"output": self.output, "trajectory": self.trajectory}
        data["reached"] = None if self.reached is None else decimal_text(self.reached)
        for key, ranges in (("ranges", self.ranges), ("inner_ranges", self.inner_ranges)):
            data[key] = ranges and {name: list(map(decimal_text, ends)) for name, ends in ranges.items()}
        data |= self.invariant.to_dict() if self.invariant else {}
        return super().to_dict() | {key: value for key, value in data.items() if value is not None}

    def verdict(self) -> str:
        if self.status is not Status.BOUNDED:
            return super().verdict()
        return f"Bounded: {self.bounds()}{time_text(self.time)}; that is wider than asked, as {self.reason}."

    def bounds(self) -> str:
        proviso = self.proofs["upper"].proviso if self.certified else ""
        if self.output is None:
            return f"each variable keeps to its range for all time{proviso}" if self.ranges else ""
        simulated = "" if self.reached is None else f" (a simulation reaches about {brief_number(self.reached)})"
        proved = self._between(f"the peak of {self.output}{proviso and f',{proviso},'}")
        return proved + simulated if proved else simulated[2:-1]
