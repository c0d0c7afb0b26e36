"""Run as a script: turns the .mat file on standard input into an .npz file on standard output.

SciPy's reader trusts the sizes in a file, and a damaged one can crash it. Here that costs only this process.
A cell array A becomes the arrays A{1}, A{2}, ..., and whatever holds no numbers becomes an empty array.
"""

from __future__ import annotations

import io
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from scipy import sparse
from scipy.io import loadmat

_MEMORY_BYTES = 2**30


def _arrays(name: str, value: Any, most_entries: int) -> Iterator[tuple[str, Any]]:
    if np.prod(np.shape(value), dtype=float) > most_entries:
        raise MemoryError
    value = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if value.dtype == object and "{" not in name and value.size:
        for k, cell in enumerate(value.ravel(order="F"), 1):
            yield from _arrays(f"{name}{{{k}}}", cell, most_entries)
    else:
        yield name, value if value.dtype.kind in "iufc" else np.empty(0)


def main() -> None:
    most_entries = int(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        limit = psutil.Process().memory_info().vms + _MEMORY_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    variables, output, entries = loadmat(io.BytesIO(sys.stdin.buffer.read())), io.BytesIO(), 0
    with zipfile.ZipFile(output, "w") as archive:
        for key in variables.keys() - {"__header__", "__version__", "__globals__", "__function_workspace__"}:
            for name, array in _arrays(key, variables[key], most_entries):
                entries += array.size + 1
                if entries > most_entries:
                    raise MemoryError
                with archive.open(f"{name}.npy", "w") as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)
    sys.stdout.buffer.write(output.getvalue())


if __name__ == "__main__":
    main()
