"""One function for each command."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import Any

from exactlyap import api
from exactlyap.cli.report import live_progress, report
from exactlyap.errors import InputError
from exactlyap.files import require_writable
from exactlyap.formats.systems import load


def solve(options: Namespace) -> int:
    system = load(options.system)
    _guard_output(options.output, options.system)
    keys = "pieces engine time_limit seed branching center epsilon arithmetic"
    with live_progress() as progress:
        result = api.solve(system, progress=progress, **_picked(options, keys))
    return report(result, options)


def verify(options: Namespace) -> int:
    system = load(options.system)
    _guard_output(options.output, options.system)
    return report(api.verify(system, options.pieces, **_picked(options, "time_limit")), options)


def check(options: Namespace) -> int:
    return report(api.check(options.certificate, options.system), options)


def _picked(options: Namespace, keys: str) -> dict[str, Any]:
    return {key: getattr(options, key) for key in keys.split()}


def _guard_output(output: str | None, *inputs: str | None) -> None:
    if output is not None:
        require_writable(output)
        if any(path and os.path.realpath(path) == os.path.realpath(output) for path in inputs):
            raise InputError(f"{output}: it is also an input, which would be lost; name another file")
