"""Run as a script: answers the cases on its standard input, with whichever exactlyap is first on the path."""

from __future__ import annotations

import itertools
import json
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import exactlyap as el


def _watched(method: Any, helpers: set[str]) -> Any:
    """The same row, which notes its key if a turn of its own changes what is known."""

    def search(portfolio: Any) -> Iterator[None]:
        def known() -> list[int]:
            parts = (portfolio.best, portfolio.draft, portfolio.stable, portfolio.estimate)
            return [*map(id, (*parts, portfolio.stable_end, portfolio.unstable_end)), len(portfolio.refutations)]

        before = known()
        for _ in itertools.chain(method.search(portfolio), [None]):
            if known() != before:
                helpers.add(method.key)
            yield
            before = known()

    return replace(method, search=search)


def _table(without: str | None, helpers: set[str]) -> AbstractContextManager[object]:
    """With no key, the table is left alone: a release may have none."""
    if without is None:
        return nullcontext()
    from exactlyap.engines.portfolio import table

    return patch.object(table, "METHODS", [_watched(m, helpers) for m in table.METHODS if m.key != without])


def _answer(call: str, subject: Any, options: dict[str, Any], without: str | None = None) -> dict[str, Any]:
    system, helpers = subject if isinstance(subject, str) else el.loads(json.dumps(subject)), set[str]()
    with _table(without, helpers):
        start = time.perf_counter()
        result = getattr(el, call)(system, **options)
        seconds = time.perf_counter() - start
    function = getattr(result, "function", None)
    status = "minimal" if getattr(result, "minimal", None) else str(result.status)
    return {
        "status": status if result.certified else "unknown",
        "seconds": seconds,
        "method": getattr(result, "method", None),
        "pieces": function and function.size,
        "has_signal": "steps" in (getattr(result, "signal", None) or ()),
        "helpers": sorted(helpers),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(_answer(*json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
