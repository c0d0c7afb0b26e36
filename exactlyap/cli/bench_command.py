"""The `bench` command."""

from __future__ import annotations

import importlib.util
import math
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from exactlyap.bench.campaign import Campaign, run_campaign
from exactlyap.cli.report import live_progress, show_answer
from exactlyap.errors import InputError
from exactlyap.model.notation import aligned
from exactlyap.model.settings import Settings
from exactlyap.plot.cactus import save_cactus
from exactlyap.plot.canvas import require_picture

_STATUSES = ("found", "none", "none-convex", "none-robust", "unknown")


def bench(options: Namespace, reading: dict[str, Any]) -> int:
    settings = Settings(
        time_limit=options.time_limit, seed=options.seed, jobs=options.jobs, scheduler=options.scheduler
    )
    if not (0 < options.memory_limit < math.inf and math.isfinite(settings.time_limit)):
        raise InputError("bench: the time and memory limits must be positive and finite")
    picture = options.plot
    if picture:
        require_picture(picture)
    elif importlib.util.find_spec("matplotlib"):
        picture = Path(options.output).with_suffix(".cactus.png")
    else:
        print("note: the cactus plot needs the extra exactlyap[plot]", file=sys.stderr)
    engines = list(dict.fromkeys(options.engine or ["auto"]))
    with live_progress() as progress:
        campaign = run_campaign(
            options.folder, engines, options.output, settings, options.memory_limit, progress, reading
        )
    if picture:
        save_cactus(campaign.settled_seconds(), picture)
    summary = _summary(campaign)
    lines = [
        aligned([["engine", *summary[engines[0]]], *([name, *map(str, row.values())] for name, row in summary.items())])
    ]
    lines.append(f"{len(campaign.records)} runs in {options.output}, {campaign.resumed} of them from before.")
    lines += [f"Cactus plot: {picture}"] if picture else []
    lines += [f"Interrupted with {campaign.missing} runs to go: the same command resumes."] if campaign.missing else []
    lines += [f"Note: {name} is {reason}." for name, reason in campaign.unavailable.items()]
    lines += [f"FAILED: {said}." for said in campaign.deaths]
    lines += [f"CONTRADICTION: {said}." for said in campaign.contradictions]
    data = {"runs": len(campaign.records), "resumed": campaign.resumed, "missing": campaign.missing, "engines": summary}
    data |= {"agree": not campaign.contradictions, "contradictions": campaign.contradictions}
    data |= {"died": campaign.deaths, "unavailable": list(campaign.unavailable)}
    show_answer(options, data, "\n".join(lines))
    if campaign.contradictions or campaign.deaths:
        return 1
    return 4 if campaign.missing else 0


def _summary(campaign: Campaign) -> dict[str, dict[str, float]]:
    summary, seen = {}, {record["status"] for record in campaign.records}
    statuses = ("safe", "unsafe") * bool(seen & {"safe", "unsafe"}) + _STATUSES
    for name in campaign.engines:
        records = [record for record in campaign.records if record["engine"] == name]
        counts = Counter(record["status"] for record in records)
        summary[name] = {status: counts[status] for status in statuses} | {
            "certified": sum(record["certified"] for record in records),
            "seconds": round(sum(record["seconds"] for record in records), 2),
        }
    return summary
