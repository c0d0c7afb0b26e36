"""Delays, dwells in steps, consensus, resets and blends."""

from __future__ import annotations

import exactlyap as el
from tools.benchmark.common import INSTANCES, figure, table, timed, warm_up

_MODELS = INSTANCES / "models"
_MARGINS = (
    ("delay_first_order", "tau", (1, 10)),
    ("delay_servo", "tau", (1, 10)),
    ("dwell_in_steps", "dwell", (1, 10)),
    ("close_samples", "T", ("0.5", 2)),
)


def as_written() -> str:
    warm_up()
    rows = []
    for path in sorted(_MODELS.glob("*.toml")):
        result, seconds = timed(el.decide, path, time_limit=10)
        rows.append([path.stem, "`decide`", result.status, figure(seconds)])
    for name, vary, between in _MARGINS:
        bracket, seconds = timed(el.margin, _MODELS / f"{name}.toml", vary=vary, between=between)
        rows.append([name, "`margin`", bracket.bounds().removeprefix("the system is "), figure(seconds)])
    return table(["model", "command", "answer", "s"], rows)
