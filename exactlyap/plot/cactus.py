"""How many systems each engine settles within a given time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from exactlyap.files import PathLike
from exactlyap.plot import canvas


def save_cactus(seconds_by_engine: Mapping[str, Sequence[float]], path: PathLike) -> None:
    with canvas.new_figure(6.0, 4.2) as figure:
        axes = figure.add_subplot(xlabel="systems settled", ylabel="seconds for each", yscale="log")
        for engine, seconds in seconds_by_engine.items():
            times = sorted(max(value, 1e-3) for value in seconds)
            axes.plot(range(1, len(times) + 1), times, "o-", ms=4, label=canvas.label(engine, 1.5))
        if not any(seconds_by_engine.values()):
            axes.set_ylim(0.1, 10)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelleft=False)
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.grid(alpha=0.3)
        axes.legend()
        canvas.save(figure, path)
