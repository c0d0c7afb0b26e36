"""Run as a script: answers the cases on its standard input, with whichever exactlyap is first on the path."""

from __future__ import annotations

import json
import sys
import time
import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import exactlyap as el


def _switched_off(key: str | None) -> AbstractContextManager[object]:
    if key is None:
        return nullcontext()
    from exactlyap.engines.portfolio import table

    return patch.object(table, "METHODS", [method for method in table.METHODS if method.key != key])


def _answer(call: str, subject: Any, options: dict[str, Any], without: str | None = None) -> dict[str, Any]:
    system = subject if isinstance(subject, str) else el.loads(json.dumps(subject))
    with _switched_off(without):
        start = time.perf_counter()
        result = getattr(el, call)(system, **options)
        seconds = time.perf_counter() - start
    function = getattr(result, "function", None)
    is_settled = result.certified and getattr(result, "minimal", None) is not False
    return {
        "status": str(result.status) if is_settled else "unknown",
        "seconds": seconds,
        "method": getattr(result, "method", None),
        "pieces": function and function.size,
    }


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(_answer(*json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
