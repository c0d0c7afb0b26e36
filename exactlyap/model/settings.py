"""What the user asked of a search, validated once."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.rational import Rational, rational

DEFAULT_TIME_LIMIT = 60.0
ENGINES = ("auto", "tree", "smt", "milp")


@dataclass(frozen=True)
class Settings:
    pieces: int | None = None
    engine: str = "auto"
    time_limit: Any = DEFAULT_TIME_LIMIT
    seed: int = 0
    branching: str | None = None
    center: str = "chebyshev"
    epsilon: Rational | None = None
    arithmetic: str = "guided"
    jobs: int = 1
    scheduler: str | None = None
    rate: Rational | None = None

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "engine": choice(self.engine, ENGINES, "engine"),
            "time_limit": seconds(self.time_limit),
            "seed": whole_number(self.seed, "seed", -(2**64), 2**64) % 2**64,
            "center": choice(self.center, ("chebyshev", "mve"), "center"),
            "arithmetic": choice(self.arithmetic, ("guided", "exact"), "arithmetic"),
            "jobs": whole_number(self.jobs, "jobs", 1, 1024),
        }
        if self.pieces is not None:
            clean["pieces"] = whole_number(self.pieces, "pieces", 1, limits.PIECES)
        if self.branching is not None:
            clean["branching"] = choice(self.branching, ("clause", "maximum"), "branching")
        if self.epsilon is not None:
            with located("epsilon"):
                clean["epsilon"] = rational(self.epsilon)
            if not 0 < clean["epsilon"] < 1:
                raise InputError(f"epsilon: must lie strictly between 0 and 1, found {quoted(self.epsilon)}")
            if clean.setdefault("branching", "clause") != "clause":
                raise InputError("epsilon: needs clause branching, as maximum branching proves nothing about balls")
        if self.rate is not None:
            with located("rate"):
                clean["rate"] = rational(self.rate)
            if clean["rate"] < 0:
                raise InputError(f"rate: a decay rate is not negative, found {quoted(self.rate)}")
            if clean["rate"] and self.epsilon is not None:
                raise InputError("epsilon: robustness is not defined together with a rate; give only one of the two")
        self.__dict__.update(clean)
        if self.tunes_tree and self.engine in ("smt", "milp"):
            raise InputError(f"branching, center, epsilon and arithmetic are options of the tree, not of {self.engine}")
        if self.is_parallel and self.engine in ("smt", "milp"):
            raise InputError(f"jobs and scheduler share out auto and tree, not {self.engine}")
        if self.tunes_tree:  # the other methods of `auto` could not honour these options
            self.__dict__["engine"] = "tree"

    @property
    def tunes_tree(self) -> bool:
        return self.branching is not None or self.center != "chebyshev" or self.arithmetic != "guided"

    @property
    def is_parallel(self) -> bool:
        return self.jobs > 1 or self.scheduler is not None


def suggestion(word: object, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word)[:100].lower(), [str(name) for name in known], n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def choice(value: object, options: Sequence[str], place: str) -> str:
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    hint = suggestion(value, options) if isinstance(value, str) else ""
    raise InputError(f"{place}: expected {' or '.join(options)}, found {quoted(value)}{hint}")


def whole_number(value: object, place: str, least: int, most: int) -> int:
    with located(place):
        number = rational(value)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(f"{place}: expected a whole number from {least:,} to {most:,}, found {quoted(value)}")
    return int(number)


def seconds(value: object) -> float:
    if value is None:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"time limit: expected a positive number of seconds, found {quoted(value)}")
    return float(value)
