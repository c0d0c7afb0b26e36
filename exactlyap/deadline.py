"""The clock that every long loop looks at."""

from __future__ import annotations

import math
import time

from exactlyap.errors import OutOfTime


class Deadline:
    def __init__(self, seconds: float = math.inf, root: Deadline | None = None) -> None:
        self._root, self._cancelled = root or self, False
        self._start = time.monotonic()
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.cancelled else max(0.0, self._end - time.monotonic())

    @property
    def cancelled(self) -> bool:
        return self._root._cancelled

    def cancel(self) -> None:
        """After Ctrl-C: end this deadline and all that are related to it, in any thread."""
        self._root._cancelled = True

    def check(self) -> None:
        if time.monotonic() >= self._end or self._root._cancelled:
            raise OutOfTime

    def within(self, seconds: float) -> Deadline:
        """A deadline `seconds` from now, but no later than this one."""
        return Deadline(min(seconds, self.remaining), self._root)


NEVER = Deadline()
