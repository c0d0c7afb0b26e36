"""The clock that every long loop looks at."""

from __future__ import annotations

import math
import time

from exactlyap.errors import OutOfTime


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._start = time.monotonic()
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise OutOfTime

    def within(self, seconds: float) -> Deadline:
        """A deadline `seconds` from now, but no later than this one."""
        return Deadline(min(seconds, self.remaining))


NEVER = Deadline()
