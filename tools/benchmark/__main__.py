"""Measure the given sections, or else all that docs/benchmarks.md has, and rewrite their tables there.

python -m tools.benchmark [SECTION ...]

A section that is not on that page is for work on the code, and is only printed.
"""

from __future__ import annotations

import argparse
import os
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line does; it must be set before NumPy loads


def main() -> None:
    from exactlyap.files import write_text
    from tools.benchmark import (
        ablation,
        agreement,
        brackets,
        cores,
        deciding,
        discrete,
        engines,
        grid,
        hardness,
        models,
        peaks,
        proof_assistant,
        published,
        random_systems,
        releases,
        safety,
        spectra,
        structure,
        verification,
    )
    from tools.benchmark.common import DOCS

    sections = {
        "engines": engines.side_by_side,
        "crosscheck": engines.cross_validation,
        "units": engines.other_units,
        "tree": engines.tree_options,
        "published": published.every_system,
        "structure": structure.beside_an_lmi,
        "deadlines": discrete.deadline_misses,
        "decide": deciding.instances,
        "borderline": deciding.borderline,
        "quadratic": deciding.beside_an_lmi,
        "grid": grid.every_cell,
        "spectra": spectra.named_cases,
        "scaled": spectra.other_units,
        "rates": brackets.rates,
        "margins": brackets.margins,
        "models": models.as_written,
        "safety": safety.beside_spacer,
        "sharp": safety.sharpness,
        "affine": safety.random_problems,
        "peaks": peaks.published,
        "tubes": peaks.tubes,
        "regions": peaks.regions,
        "loops": peaks.random_questions,
        "coq": proof_assistant.compile_times,
        "minimize": published.minima,
        "stable": random_systems.stable,
        "hard": random_systems.hard,
        "unstable": random_systems.unstable,
        "verification": verification.rivals,
        "scaling": verification.scaling,
        "nae": hardness.against_size,
        "methods": ablation.each_method,
        "release": releases.side_by_side,
        "cores": cores.speed_ups,
        "agreement": agreement.random_systems,
        "graphs": lambda: agreement.random_systems(graphs=True),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    page = DOCS / "benchmarks.md"
    chosen = parser.parse_args().sections or [name for name in sections if f"<!-- {name} -->" in page.read_text()]
    if unknown := set(chosen) - set(sections):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    for name in chosen:
        print(text := sections[name](), end="\n\n", flush=True)
        before, mark, rest = page.read_text().partition(f"<!-- {name} -->")
        if mark:
            write_text(page, f"{before}{mark}\n{text}\n\n{rest[rest.index('<!-- end -->') :]}")


if __name__ == "__main__":
    main()
