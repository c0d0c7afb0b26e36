"""An invariant as the A and b of Ax ≤ b, in a file for MATLAB or NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from exactlyap.errors import InputError
from exactlyap.files import PathLike, readable_json, replacing, require_writable, write_text

_ENDINGS = (".mat", ".npz", ".csv", ".json")


def require_set_file(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: expected a name that ends in .mat, .npz, .csv or .json")
    require_writable(path)


def write_set(cells: Sequence[tuple[str, Any, Any]], variables: Sequence[str], path: PathLike) -> None:
    """A cell is its location, A and b. Several are written as A1, b1, A2 and so on, with their `locations`."""
    import numpy as np

    require_set_file(path)
    ending, arrays = Path(path).suffix.lower(), dict[str, Any]()
    for number, (_, matrix, bounds) in enumerate(cells, 1):
        mark = str(number) if cells[1:] else ""
        arrays[f"A{mark}"], arrays[f"b{mark}"] = matrix, bounds
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"{path}: a number is too large for a float; the certificate has the exact set")
    names: dict[str, Any] = {"variables": list(variables)} | (
        {"locations": [name for name, _, _ in cells]} if cells[1:] else {}
    )
    if ending == ".json":
        write_text(path, readable_json({key: array.tolist() for key, array in arrays.items()} | names) + "\n")
    elif ending == ".csv" and cells[1:]:
        raise InputError(f"{path}: the set has {len(cells)} cells, and a table holds one: use .mat, .npz or .json")
    elif ending == ".csv":
        rows = np.column_stack([arrays["A"], arrays["b"]]).tolist()
        write_text(path, "".join(",".join(map(repr, row)) + "\n" for row in rows))
    else:
        with replacing(path) as scratch, open(scratch, "wb") as file:
            if ending == ".npz":
                np.savez(file, **arrays, **names)
            else:
                from scipy.io import savemat

                savemat(file, arrays | {key: np.array(own, object) for key, own in names.items()}, oned_as="column")
