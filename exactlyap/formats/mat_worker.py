"""Run as a script: turns the .mat file on standard input into an .npz file on standard output.

SciPy's reader trusts the sizes in a file, and a damaged one can crash it. Here that costs only this process.
A cell array A becomes the arrays A{1}, A{2}, ..., and a struct sys.A or sys(1).A, sys(2).A, ...
Whatever holds no numbers, as a logical mask, becomes an empty array.
"""

from __future__ import annotations

import io
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from scipy import sparse
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

_MEMORY_BYTES = 2**30
_DEEPEST = 8


def _arrays(name: str, value: Any, typed: Any, most_entries: int) -> Iterator[tuple[str, Any]]:
    """`typed` is the same value in MATLAB's own types, which tell a mask from numbers but drop imaginary parts."""
    if np.prod(np.shape(value), dtype=float) > most_entries:
        raise MemoryError
    if isinstance(value, MatlabOpaque):
        own_name, *texts = (item.decode() if isinstance(item, bytes) else str(item) for item in value.item(0))
        name = own_name if name == "None" else name
        kind = next((text for text in texts if re.fullmatch(r"\w*(ss|tf|zpk)", text)), None)
        yield f"{name}, the {kind} object" if kind else name, np.empty(0)
        return
    is_skipped = isinstance(value, MatlabFunction) or name.count(".") + name.count("{") > _DEEPEST
    value = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if is_skipped or not value.size or not value.dtype.hasobject:
        is_mask = getattr(typed, "dtype", value.dtype).kind == "b"
        yield name, value if value.dtype.kind in "iufc" and not is_mask else np.empty(0)
        return
    for k, (item, twin) in enumerate(zip(value.ravel(order="F"), np.ravel(typed, order="F")), 1):
        if not value.dtype.names:
            yield from _arrays(f"{name}{{{k}}}", item, twin, most_entries)
        for field in value.dtype.names or ():
            place = f"{name}({k}).{field}" if value.size > 1 else f"{name}.{field}"
            yield from _arrays(place, item[field], twin[field], most_entries)


def main() -> None:
    most_entries = int(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        limit = psutil.Process().memory_info().vms + _MEMORY_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    raw, output, entries = sys.stdin.buffer.read(), io.BytesIO(), 0
    variables, typed = (loadmat(io.BytesIO(raw), mat_dtype=is_typed) for is_typed in (False, True))
    with zipfile.ZipFile(output, "w") as archive:
        for key in variables.keys() - {"__header__", "__version__", "__globals__", "__function_workspace__"}:
            for name, array in _arrays(key, variables[key], typed[key], most_entries):
                entries += array.size + 1
                if entries > most_entries:
                    raise MemoryError
                with archive.open(f"{name}.npy", "w") as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)
    sys.stdout.buffer.write(output.getvalue())


if __name__ == "__main__":
    main()
