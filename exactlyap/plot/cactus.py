"""How many systems each engine settles within a given time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from exactlyap.files import PathLike
from exactlyap.plot import canvas

_SHORTEST_SECONDS = 1e-3
_NAME_INCHES = 1.5
_MARKERS = "os^Dv"  # they tell the engines apart in print


def save_cactus(seconds_by_engine: Mapping[str, Sequence[float]], path: PathLike) -> None:
    with canvas.new_figure(6.0, 4.2) as figure:
        axes = figure.add_subplot(xlabel="systems settled", ylabel="seconds for each", yscale="log")
        all_times = []
        for marker, (engine, seconds) in zip(itertools.cycle(_MARKERS), seconds_by_engine.items()):
            times = sorted(max(value, _SHORTEST_SECONDS) for value in seconds)
            name = f"{canvas.label(engine, _NAME_INCHES)} ({len(times):,})"
            axes.plot(range(1, len(times) + 1), times, marker=marker, ms=4, label=name)
            all_times += times
        if not all_times:
            canvas.note(axes, "no system was settled")
        # Only powers of ten have labels, so the axis runs from one to another.
        lowest = math.ceil(math.log10(min(all_times, default=1))) - 1
        highest = math.floor(math.log10(max(all_times, default=1))) + 1
        most = max(map(len, seconds_by_engine.values()), default=0)
        axes.set(xlim=(0, most + 1), ylim=(10.0**lowest, 10.0**highest))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelleft=False)
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.grid(alpha=0.3)
        for text in figure.legend(loc="outside right upper", frameon=False).get_texts():
            text.set(**canvas.PLAIN)
        canvas.save(figure, path)
