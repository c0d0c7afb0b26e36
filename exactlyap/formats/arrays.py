"""Systems in the binary files of MATLAB and NumPy: each square matrix is a mode. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import os
import re
import subprocess
import warnings
from pathlib import Path
from typing import IO, Any

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located, quoted
from exactlyap.files import PathLike
from exactlyap.model.mode import Mode
from exactlyap.model.system import System
from exactlyap.processes import python_command

_ZIP, _NPY, _MAT = b"PK", b"\x93NUMPY", b"MATLAB"
SUFFIXES = (".mat", ".npz", ".npy")
_MAT_SECONDS = 30
_SAMPLING_TIMES = ("ts", "dt")
_MOST_NAMES_SHOWN = 12


def holds_arrays(raw: bytearray, path: PathLike) -> bool:
    is_binary = b"\0" in raw[:200] and raw.startswith((_ZIP, _NPY, _MAT))
    return is_binary or Path(path).suffix.lower() in SUFFIXES


def system_of(raw: bytes, path: PathLike, discrete: bool) -> System:
    is_matlab = not raw.startswith((_ZIP, _NPY))
    arrays = _numpy_arrays(_converted(raw) if is_matlab else raw)
    arrays = {name: arrays[name] for name in sorted(arrays, key=_natural_order)}
    matrices, sources = _mode_matrices(arrays, is_matlab)
    modes = []
    for name, matrix in matrices.items():
        with located(quoted(name)):
            modes.append(Mode(map=matrix, name=name) if discrete else Mode(matrix, name=name))
    reading = "maps x[k+1] = Ax[k]" if discrete else "flows x' = Ax"
    note = f"the modes are the matrices {_listed(list(matrices))}, read as {reading}"
    if others := [name for name in arrays if name not in sources]:
        note += f"; not used: {_listed(others)}"
    clock = next((name for name in others if name.lower() in _SAMPLING_TIMES and arrays[name].any()), None)
    if clock and not discrete:
        message = (
            f"it has a sampling time {clock}, but its matrices are read as flows: if they are maps, use --discrete"
        )
        warnings.warn(f"{path}: {message}", InputWarning, 2)
    return System(modes, name=Path(path).stem, notes=[note])


def _mode_matrices(arrays: dict[str, Any], is_matlab: bool) -> tuple[dict[str, Any], list[str]]:
    """The matrices by name, and the arrays that they came from."""
    groups: dict[str, list[str]] = {}  # each stack or cell array by itself, and the plain matrices under ""
    for name, array in arrays.items():
        if array.ndim == 3 or "{" in name:
            groups.setdefault(name.partition("{")[0], []).append(name)
        elif array.ndim == 2 and array.shape[0] == array.shape[1] > 0:
            groups.setdefault("", []).append(name)
    groups = {key: names for key, names in groups.items() if any(_slices(n, arrays[n], is_matlab) for n in names)}
    if any(arrays[name].size > 1 for names in groups.values() for name in names):  # MATLAB's scalars are 1 by 1
        groups = {
            key: kept for key, names in groups.items() if (kept := [n for n in names if key or arrays[n].size > 1])
        }
    if not groups:
        raise InputError(f"it holds no square matrix{', only ' + _listed(list(arrays)) if arrays else ''}")
    if len(groups) > 1:
        options = " or ".join(quoted(key) if key else _listed(names) for key, names in groups.items())
        raise InputError(f"the modes could be {options[:300]}: save only the ones that you mean")
    (sources,) = groups.values()
    matrices: dict[str, Any] = {}
    for name in sources:
        if not (slices := _slices(name, arrays[name], is_matlab)):
            raise InputError(f"{quoted(name)} is not a square matrix")
        matrices |= slices
    first, *rest = matrices
    if other := next((name for name in rest if matrices[name].shape != matrices[first].shape), None):
        sizes = (f"{quoted(name)} has {len(matrices[name])} rows" for name in (first, other))
        raise InputError(f"{' and '.join(sizes)}: save only the modes")
    return matrices, sources


def _slices(name: str, array: Any, is_matlab: bool) -> dict[str, Any]:
    """MATLAB stacks matrices along the last axis and NumPy along the first. That only has to decide for a cube."""
    if array.ndim not in (2, 3) or not array.size:
        return {}
    if array.ndim == 2:
        return {name: array} if array.shape[0] == array.shape[1] else {}
    first, middle, last = array.shape
    if first == middle and (is_matlab or middle != last):
        limits.at_most(last, limits.MODES, "modes")
        return {f"{name}(:,:,{k + 1})" if is_matlab else f"{name}[:,:,{k}]": array[:, :, k] for k in range(last)}
    limits.at_most(first, limits.MODES, "modes")
    slices = {f"{name}({k + 1},:,:)" if is_matlab else f"{name}[{k}]": array[k] for k in range(first)}
    return slices if middle == last else {}


def _natural_order(name: str) -> list[str]:
    """A2 comes before A10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _listed(names: list[str]) -> str:
    shown = [quoted(name)[1:-1] for name in names[:_MOST_NAMES_SHOWN]]
    return ", ".join(shown) + (f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else "")


def _converted(raw: bytes) -> bytes:
    if raw.startswith(b"MATLAB 7.3") or raw.startswith(b"\x89HDF"):
        raise InputError("a .mat file of version 7.3 is not read: save it with -v7")
    if raw.startswith(b"#"):
        raise InputError("Octave's text format is not read: save it with -v7")
    command = python_command("exactlyap.formats.mat_worker", str(limits.ARRAY_ENTRIES))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=_MAT_SECONDS, env=environment)
    except subprocess.TimeoutExpired:
        raise InputError(f"it is damaged or too large: reading it took over {_MAT_SECONDS} s") from None
    if b"MemoryError" in done.stderr:
        raise InputError(f"it is damaged, or has too many entries: the limit is {limits.ARRAY_ENTRIES:,}")
    if b"Duplicate variable name" in done.stderr or b"Unreadable variable" in done.stderr or done.returncode:
        raise InputError("it is damaged, or is not a .mat file: save it again with -v7")
    return done.stdout


def _numpy_arrays(raw: bytes) -> dict[str, Any]:
    import zipfile

    try:
        if raw.startswith(_NPY):
            return {"A": _array(io.BytesIO(raw), "A", limits.ARRAY_ENTRIES)}
        arrays, entries = {}, 0
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            limits.at_most(len(archive.infolist()), limits.MODES, "arrays")
            for member in archive.infolist():
                name = member.filename.removesuffix(".npy")
                if name in arrays or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile
                with archive.open(member) as file:
                    arrays[name] = _array(file, name, limits.ARRAY_ENTRIES - entries)
                entries += arrays[name].size
        return arrays
    except InputError:
        raise
    except Exception:  # zipfile, zlib and NumPy's header parser raise all sorts
        raise InputError("it is damaged, or is not an .npz file of plain arrays") from None


def _array(file: IO[bytes], name: str, most_entries: int) -> Any:
    """The header is read first, so that a small file cannot ask for much memory."""
    import numpy as np
    from numpy.lib import format as npy

    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read_header(file)
    if kind.hasobject:
        raise InputError(f"{quoted(name)} holds Python objects, which are never unpickled: save arrays of numbers")
    if kind.kind not in "iufc":
        return np.empty(0)
    if math.prod(shape) > most_entries:
        raise InputError(f"too many entries: the limit is {limits.ARRAY_ENTRIES:,}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
