"""`rate` and `margin`, beside published values."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from exactlyap.exact.rational import rational, rounded_text
from tools.benchmark.common import INSTANCES, command, figure, table

# From each file's source, where that gives one.
_RADII = {
    "gripenberg": "0.6596789 to 0.6596924",
    "ajpr14_ex54": "3.917384715",
    "ando_shih": "1",
    "philippe_dropouts": "0.9748172",
    "long_product_41": "1.6841853",
    "pj08_ex54": "8.914964",
    "jcg14_ex61": "1.777919",
    "consensus_N3": "at most 1.087",
    "euler_ternary": "4.722045",
    "overlap_free": "2.51793404",
}
_SINGLE_FLOWS = ("cnc_feed_axis", "lane_keeping", "two_area_grid")
# The file, what varies and between which values, the tolerance, and the best bound in its source.
_MARGINS = [
    ("../examples/uncertain_spring", "top", 1, 10, 0.001, ""),
    ("timed/dwell_geromel_colaneri", "T", 1, 4, 0.003, "2.7508"),
    ("timed/dwell_2d_b", "T", 0.3, 1, 0.003, "0.6222"),
    ("timed/dwell_3d", "T", 1, 3, 0.003, "1.9134"),
    ("timed/sampled_branicky", "T", 1, 2, 0.003, "1.7294"),
    ("timed/sampled_delay_stabilised", "T", 1, 2.5, 0.003, "1.828"),
]


def _runs(commands: list[tuple[object, ...]]) -> list[tuple[dict[str, Any], str]]:
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda arguments: command(*arguments), commands))
    return [(answer, figure(seconds) if answer["status"] == "bracketed" else "–") for answer, seconds in runs]


def rates() -> str:
    jobs = [(path, 1e-6, 8) for path in sorted((INSTANCES / "maps").glob("*.json"))]
    jobs += [(INSTANCES / "applications" / f"{name}.json", 0.01, 4) for name in _SINGLE_FLOWS]
    runs, rows = _runs([("rate", path, "--tolerance", tolerance) for path, tolerance, _ in jobs]), []
    for (path, tolerance, digits), (answer, seconds) in zip(jobs, runs):
        ends = [
            rounded_text(rational(answer[key]), up=key == "upper", digits=digits) if key in answer else "–"
            for key in ("lower", "upper")
        ]
        rows.append([path.stem, tolerance, *ends, _RADII.get(path.stem, ""), seconds])
    return table(["system", "tolerance", "lower", "upper", "published", "s"], rows)


def margins() -> str:
    runs = _runs(
        [
            ("margin", INSTANCES / f"{file}.toml", "--vary", name, "--between", low, high, "--tolerance", tolerance)
            for file, name, low, high, tolerance, _ in _MARGINS
        ]
    )
    rows = [
        [file.split("/")[-1], tolerance, answer.get("stable_at"), answer.get("unstable_at"), published, seconds]
        for (file, *_, tolerance, published), (answer, seconds) in zip(_MARGINS, runs)
    ]
    return table(["system", "tolerance", "stable at", "unstable at", "published as stable at", "s"], rows)
