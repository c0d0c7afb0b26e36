"""One list of questions that covers every kind of system, for comparing releases and for switching methods off."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import exactlyap as el
from tools import families, samples
from tools.benchmark.common import ANSWERS, INSTANCES, path_of
from tools.benchmark.structure import structured_systems
from tools.clear_systems import Cell, clear_system

LIMIT = 10


class Case(NamedTuple):
    """`subject` is a system as a dict, or the path of a file."""

    group: str
    name: str
    call: str
    subject: Any
    options: dict[str, Any]


def _files(folder: str) -> list[Path]:
    return [path for path in sorted((INSTANCES / folder).iterdir()) if path.suffix in (".json", ".toml")]


def _case(group: str, name: str, call: str, subject: el.System | Path, **options: Any) -> Case:
    given = str(subject) if isinstance(subject, Path) else subject.to_dict()
    return Case(group, name, call, given, {"time_limit": LIMIT, **options})


def _published() -> Iterator[Case]:
    for name, known in ANSWERS.items():
        yield _case("published", name, "solve", path_of(name))
        yield _case("published", name, "decide", path_of(name))
        if "exists" in known:
            yield _case("m pieces", name, "solve", path_of(name), pieces=known["exists"])
        if "needs" in known:
            yield _case("m pieces", name, "minimize", path_of(name))
    yield _case("m pieces", "kyx6_3d", "minimize", path_of("kyx6_3d"), time_limit=3)
    for path in _files("nae"):
        if path.stem[4:7] in ("010", "050"):
            yield _case("m pieces", path.stem, "solve", path)
    for name in ("HALVES", "SLIDING", "PUMPING", "RELAY", "SEESAW", "STRETCH", "SWING", "SAMPLED", "WHIRL"):
        yield _case("samples", name.lower(), "solve" if name == "WHIRL" else "decide", getattr(samples, name))


def _instances() -> Iterator[Case]:
    for name, system in structured_systems():
        if system.dimension <= 200:
            yield _case("structure", name, "solve", system)
    for path in _files("applications") + _files("maps") + _files("conewise") + _files("timed"):
        yield _case("instances", path.stem, "decide", path)
    for path in _files("spectra"):
        yield _case("instances", path.stem, "decide", path)
    for kind, is_stable in itertools.product(("flows", "maps"), (True, False)):
        system = clear_system(Cell(kind, "graph", True, 100, is_stable))
        yield _case("instances", f"nonnegative {kind}, stable={is_stable}", "decide", system)
    yield _case("instances", "nonnegative_maps100", "solve", INSTANCES / "spectra" / "nonnegative_maps100.json")
    yield _case("samples", "bouncing", "decide", samples.BOUNCING)
    for path in _files("deadline_misses")[::5]:
        yield _case("instances", path.stem, "solve", path)


def _brackets() -> Iterator[Case]:
    for path in _files("maps"):
        yield _case("brackets", path.stem, "rate", path, tolerance=0.001)
    for name in ("cnc_feed_axis", "lane_keeping"):
        yield _case("brackets", name, "rate", INSTANCES / "applications" / f"{name}.json", tolerance=0.01)
    for name in ("paper_rotation", "zelentsovsky_4", "jr_flower"):
        yield _case("brackets", name, "rate", path_of(name), tolerance=0.02)
    for name, tolerance in (("nonnegative_maps50", 1e-6), ("unstable_map60", 1e-3), ("sampled_pi_jitter", 0.02)):
        yield _case("brackets", name, "rate", next(INSTANCES.glob(f"*/{name}.*")), tolerance=tolerance)
    yield _case("brackets", "timed, d=12", "rate", clear_system(Cell("timed", "free", False, 12, True)), tolerance=0.01)
    yield _case("brackets", "x' = -x", "rate", el.System([[[-1, 0], [0, -2]]]), tolerance=1e-12)
    for name, low, high in (("dwell_2d_b", 0.3, 1), ("dwell_geromel_colaneri", 1, 4), ("sampled_branicky", 1, 2)):
        path = INSTANCES / "timed" / f"{name}.toml"
        yield _case("brackets", name, "margin", path, vary="T", between=(low, high), tolerance=0.02)


def _random() -> Iterator[Case]:
    for d, margin, domains, modes in itertools.product((3, 4, 5, 6), ("0.3", "0.1"), (False, True), (2, 4)):
        system = families.stable_system(d, modes, margin, 100, domains)
        yield _case("random stable", f"d={d} margin={margin} domains={domains} modes={modes}", "solve", system)
    for d, margin, damping in ((3, "0.02", 1), (4, "0.02", 1), (8, "0.3", 1), (3, "0.1", 0), (5, "0.3", 0)):
        system = families.stable_system(d, 2, margin, 100, damping=damping)
        yield _case("random stable", f"d={d} margin={margin} damping={damping}", "solve", system)
    for d in (3, 6, 12, 20):
        yield _case("random stable", f"d={d} rotations", "decide", families.stable_system(d, 2, "0.01", 0, damping=0))
    yield _case("random stable", "nearly equal flows", "solve", families.nearly_equal(4, 0.008), time_limit=25)
    skewed = families.random_change(5, random.Random(1), 5)
    system = families.in_coordinates(families.stable_system(5, 3, "0.001", 0, damping=0), skewed)
    yield _case("random stable", "d=5 rotations, skewed", "decide", system)
    for d, domains, modes in itertools.product((3, 4, 5, 6), (False, True), (2, 3, 4)):
        system = families.unstable_system(d, modes, 100, domains)
        yield _case("random unstable", f"d={d} domains={domains} modes={modes}", "solve", system)
    for kind, seed in itertools.product(families.KINDS, range(25)):
        yield _case("borderline", f"{kind} {seed}", "decide", families.borderline_system(kind, seed))


def cases() -> list[Case]:
    return [*_published(), *_instances(), *_brackets(), *_random()]
