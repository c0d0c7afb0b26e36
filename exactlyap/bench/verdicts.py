"""Holding the verdicts of a campaign against known answers and against each other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.formats.text import known_keys, parse_tables, read_text
from exactlyap.model.settings import whole_number

ANSWERS_FILE = "answers.json"

# What is known of the fewest pieces: it is at least the first number, and at most the second.
Bounds = tuple[float, float]
NOTHING_KNOWN: Bounds = (0, math.inf)
_OF_STATUS = {"none-convex": (math.inf, math.inf), "safe": (0, 0), "unsafe": (math.inf, math.inf)}  # so that they clash


def load_answers(folder: Path) -> dict[str, Bounds]:
    if not (path := folder / ANSWERS_FILE).exists():
        return {}
    answers = {}
    with located(path):
        if not isinstance(table := parse_tables(read_text(path), as_json=True), dict):
            raise InputError("expected an object with an entry for each system")
        for name, given in table.items():
            with located(quoted(name)):
                entry = known_keys(given, [], ["exists", "needs", "convex", "safe"])
                for key in ("convex", "safe"):
                    if not isinstance(entry.get(key, True), bool):
                        raise InputError(f"{key}: expected true or false")
                if "safe" in entry:
                    answers[name] = _OF_STATUS["safe" if entry["safe"] else "unsafe"]
                    continue
                counts = {key: whole_number(entry[key], key, 1, limits.PIECES) for key in entry.keys() - {"convex"}}
                needs = counts.get("needs", 0) if entry.get("convex", True) else math.inf
                answers[name] = needs, counts.get("exists", math.inf)
    return answers


def _bounds(record: dict[str, Any]) -> Bounds:
    if record["status"] == "found":
        return 0, record.get("piece_count") or record.get("max_pieces") or limits.PIECES
    if record["status"] == "none":
        return (record.get("max_pieces") or 0) + 1, math.inf
    return _OF_STATUS.get(record["status"], NOTHING_KNOWN)


def contradictions(record: dict[str, Any], others: Sequence[dict[str, Any]], known: Bounds) -> Iterator[str]:
    least, most = _bounds(record)
    said = f"{record['instance']}: {record['engine']} says {record['status']}"
    if record.get("fault"):
        yield f"{record['instance']}: {record['engine']} ended in a fault: {record.get('reason')}"
    rivals = [(other["engine"], _bounds(other)) for other in others if other["digest"] == record["digest"]]
    for name, (other_least, other_most) in [("the known answer", known), *rivals]:
        if least > other_most or other_least > most:
            yield f"{said}, against {name}"
