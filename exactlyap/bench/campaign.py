"""Every engine on every system of a folder."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from exactlyap.bench.journal import open_journal
from exactlyap.bench.single import DIED, Run, perform
from exactlyap.bench.verdicts import ANSWERS_FILE, NOTHING_KNOWN, Bounds, contradictions, load_answers
from exactlyap.cluster import connect
from exactlyap.engines.task import Progress
from exactlyap.errors import InputError, is_unavailable, located
from exactlyap.files import PathLike
from exactlyap.formats import binary
from exactlyap.formats.system_files import load
from exactlyap.model.settings import Settings

SETTLED = ("found", "none", "none-convex", "safe", "unsafe")


@dataclass
class Campaign:
    """The latest record of each run that was asked for."""

    engines: Sequence[str]
    records: list[dict[str, Any]] = field(default_factory=list)
    contradictions: list[str] = field(default_factory=list)
    resumed: int = 0
    missing: int = 0

    @property
    def deaths(self) -> list[str]:
        return [f"{r['instance']}: {r['engine']}: {r['reason']}" for r in self.records if _has_died(r)]

    @property
    def unavailable(self) -> dict[str, str]:
        """The reason, for each engine whose solver could not be started."""
        return {r["engine"]: r["reason"] for r in self.records if is_unavailable(r.get("reason"))}

    def settled_seconds(self) -> dict[str, list[float]]:
        settled = [record for record in self.records if record["status"] in SETTLED]
        return {name: [record["seconds"] for record in settled if record["engine"] == name] for name in self.engines}


def run_campaign(
    folder: PathLike,
    engines: Sequence[str],
    output: PathLike,
    settings: Settings,
    megabytes: float,
    progress: Progress,
    reading: Mapping[str, Any],
) -> Campaign:
    """`reading` has the options of `load`."""
    runs, known = _plan(Path(folder), engines, settings, megabytes, Path(output), reading)
    campaign = Campaign(engines)
    with open_journal(output) as journal:
        earlier = {(r["instance"], r["digest"], r["engine"], r["seed"]): r for r in journal.records}

        def note(record: dict[str, Any]) -> list[str]:
            said = list(contradictions(record, campaign.records, known[record["instance"]]))
            campaign.records.append(record)
            campaign.contradictions += said
            return said

        pending = []
        for run in runs:
            record = earlier.get((run.instance, run.digest, run.engine, run.seed))
            if record is None or _deserves_another_try(record, run):
                pending.append(run)
            else:
                note(record)
        campaign.resumed = len(campaign.records)
        try:
            for record in _shared(pending, settings) if settings.is_parallel and pending else map(perform, pending):
                said = note(record)
                journal.append(record | ({"contradictions": said} if said else {}))
                progress(f"{len(campaign.records)} of {len(runs)} runs; {record['instance']}: {record['status']}")
        except KeyboardInterrupt:
            campaign.missing = len(runs) - len(campaign.records)
    return campaign


def _has_died(record: dict[str, Any]) -> bool:
    return str(record.get("reason")).startswith(DIED)


def _deserves_another_try(record: dict[str, Any], run: Run) -> bool:
    roomier = run.time_limit > record["time_limit"] or run.memory_limit > record["memory_limit"]
    may_be_mended = _has_died(record) or is_unavailable(record.get("reason"))
    return record["status"] == "unknown" and (roomier or may_be_mended)


def _plan(
    folder: Path,
    engines: Sequence[str],
    settings: Settings,
    megabytes: float,
    output: Path,
    reading: Mapping[str, Any],
) -> tuple[list[Run], dict[str, Bounds]]:
    """Every file is read before the first run, so that a bad one does not end a campaign hours in."""
    is_about_binaries = reading["discrete"] is not None or bool(reading["arrays"])
    paths = _system_files(folder, output, is_about_binaries)
    answers = {parent: load_answers(parent) for parent in {path.parent for path in paths}}
    runs, known = [], dict[str, Bounds]()
    for path in paths:
        is_binary = path.suffix.lower() in binary.SUFFIXES
        system = load(path, **{**reading, "arrays": reading["arrays"] if is_binary else None})
        name = path.relative_to(folder).with_suffix("").as_posix()
        name += path.suffix if name in known else ""
        is_changed = reading["parameters"] or (is_binary and is_about_binaries)
        known[name] = NOTHING_KNOWN if is_changed else answers[path.parent].get(path.stem, NOTHING_KNOWN)
        with located(path):
            system.require_exact("bench")
        data = {key: value for key, value in system.to_dict().items() if key not in ("name", "source")}
        text = json.dumps(data)
        if system.counts_only_time and any(mode.dwells_from_zero for mode in system.modes):
            del data["decay"]  # it is implied, and stored results have digests without it
        for table in (mode.get("map", mode.get("reset")) for mode in data["modes"]):
            for zero_row in [key for key in table if not table[key]] if isinstance(table, dict) else ():
                del table[zero_row]  # stored results have digests without these
        digest = hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]
        runs += [
            Run(name, digest, text, system.pieces, e, settings.seed, settings.time_limit, megabytes) for e in engines
        ]
    return runs, known


def _system_files(folder: Path, output: Path, is_about_binaries: bool) -> list[Path]:
    """Binary files beside text files may be mere data, so there they count only if an option speaks of them."""
    if not folder.is_dir():
        raise InputError(f"{folder}: it is not a folder")
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in (".json", ".toml", *binary.SUFFIXES)
        and path.name != ANSWERS_FILE
        and path.resolve() != output.resolve()
        if not any(part.startswith(".") for part in path.relative_to(folder).parts) and path.is_file()
    ]
    if not paths:
        raise InputError(f"{folder}: it holds no .json or .toml file, and no .mat, .npz or .npy file")
    texts = [path for path in paths if path.suffix.lower() not in binary.SUFFIXES]
    return texts if texts and not is_about_binaries else paths


def _shared(runs: list[Run], settings: Settings) -> Iterator[dict[str, Any]]:
    waiting, out = runs[::-1], dict[Any, Run]()
    with connect(settings.jobs, settings.scheduler) as workers:
        while waiting or out:
            while waiting and len(out) <= workers.slots:
                out[workers.submit(perform, waiting[-1])] = waiting[-1]
                waiting.pop()
            _ = workers.slots  # also replaces local workers that have died
            time.sleep(0.01)
            for future in [future for future in out if future.done()]:
                run = out.pop(future)
                if record := workers.outcome(future):
                    yield record
                else:
                    waiting.insert(0, run)
