"""Systems in the binary files of MATLAB and NumPy: which arrays are the modes. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.files import PathLike
from exactlyap.model.mode import Mode
from exactlyap.model.system import System
from exactlyap.processes import python_command

_ZIP, _NPY, _MAT = b"PK", b"\x93NUMPY", b"MATLAB"
SUFFIXES = (".mat", ".npz", ".npy")
_MAT_SECONDS = 30
_SAMPLING_TIME = re.compile(r"(?i)t_?s|dt|t_?samp(le)?|sampl(e|ing)_?(time|period)")
_INDEX = re.compile(r"[{(]\d+[})]")
_TEXTBOOK_ENDING = "(?:_?(?:c|d|cl|ol))?"  # continuous, discrete, closed loop, open loop
_TEXTBOOK_NAME = re.compile(rf"(?i)[a-z]{_TEXTBOOK_ENDING}|phi|gamma")
_NAME_THEM = "name the modes with --arrays NAME,... (in Python, load(path, arrays=[...]))"
_MOST_NAMES_SHOWN = 12


def holds_arrays(raw: bytearray, path: PathLike) -> bool:
    is_binary = b"\0" in raw[:200] and raw.startswith((_ZIP, _NPY, _MAT))
    return is_binary or Path(path).suffix.lower() in SUFFIXES


def system_of(raw: bytes, path: PathLike, discrete: bool | None, wanted: Sequence[str] | None) -> System:
    is_matlab = not raw.startswith((_ZIP, _NPY))
    arrays = _numpy_arrays(_converted(raw) if is_matlab else raw)
    arrays = {name: arrays[name] for name in sorted(arrays, key=_natural_order)}
    clocks = [name for name in arrays if _SAMPLING_TIME.fullmatch(_stem(name))]
    squares = [name for name in arrays if name not in clocks and _slices(name, arrays[name], is_matlab)]
    sources = _evident_modes(arrays, squares) if wanted is None else _named_modes(arrays, wanted)
    matrices = _mode_matrices({name: arrays[name] for name in sources}, is_matlab)
    if discrete is None and (clock := next((name for name in clocks if arrays[name].any()), None)):
        raise InputError(
            f"beside the sampling time {_listed([clock])}, {_listed(sources)} could be in either kind of time: "
            "give --discrete for maps, or --continuous for flows (in Python, discrete=True or discrete=False)"
        )
    modes = []
    for name, matrix in matrices.items():
        with located(quoted(name)):
            modes.append(Mode(map=matrix, name=name) if discrete else Mode(matrix, name=name))
    reading = "maps x[k+1] = Ax[k]" if discrete else "flows x' = Ax"
    note = f"the modes are the matrices {_listed(list(matrices))}, read as {reading}"
    if others := sorted(arrays.keys() - sources, key=_natural_order):
        note += f"; not used: {_listed(others)}"
    return System(modes, name=Path(path).stem, notes=[note])


def _stem(name: str) -> str:
    """That of A2, A_on, A{2} and sys(2).A is A. A_cl is another thing than A, and keeps its ending."""
    field = _INDEX.sub("", name).rpartition(".")[2]
    if _SAMPLING_TIME.fullmatch(field) or _TEXTBOOK_NAME.fullmatch(field):
        return field
    return re.split(r"[\d_]", field)[0] or field


def _named_modes(arrays: dict[str, Any], wanted: Sequence[str]) -> list[str]:
    """A name without its index stands for all of a cell array, or for one field of all of a struct array."""
    if not isinstance(wanted, list | tuple) or not wanted:
        raise InputError(f"arrays: expected a list of at least one name, found {quoted(wanted)}")
    sources = []
    for given in wanted:
        if not (found := [name for name in arrays if given in (name, _INDEX.sub("", name))]):
            raise InputError(f"it has no array {quoted(given)}, only {_listed(list(arrays))}")
        sources += found
    return sources


def _evident_modes(arrays: dict[str, Any], squares: list[str]) -> list[str]:
    """The arrays that hold the modes, if the file has only one reading."""
    if model := next((name for name in arrays if name.endswith(" object")), None):
        raise InputError(
            f"{_listed([model])} is not read: in MATLAB, save its matrix alone, as from A = ssdata(sys)"
            + (f"; or, of {_listed(squares)}, {_NAME_THEM}" if squares else "")
        )
    stems = {name: _stem(name) for name in arrays}
    if any(arrays[name].size > 1 for name in squares):  # MATLAB's scalars are 1 by 1
        squares = [name for name in squares if arrays[name].size > 1]
    if not squares:
        raise InputError(f"it holds no square matrix{', only ' + _listed(list(arrays)) if arrays else ''}")
    ports = _ports(arrays, stems, squares)
    squares = [name for name in squares if stems[name] not in ports]
    kinds = {stems[name].upper() for name in squares}
    homes = {_INDEX.sub("", n) if arrays[n].ndim == 3 or n.endswith("}") else _struct_of(n) for n in squares}
    is_scalar, is_in_struct = arrays[squares[0]].size == 1, any(map(_struct_of, squares))
    if kinds == {"A", "B"}:  # the usual names of two modes, unless B looks like an input matrix
        inputs = (arrays[name] for name in squares if stems[name].upper() == "B")
        is_plain = not is_in_struct and not {"C", "D"} & set(stems.values()) and not any(map(_is_diagonal, inputs))
    elif is_in_struct or (is_scalar and len(squares) < len(arrays)):
        is_plain = kinds == {"A"}
    else:
        is_plain = len(kinds) == 1 or not (is_scalar or any(map(_TEXTBOOK_NAME.fullmatch, kinds)))
    gains = [name for name in arrays if stems[name] == "K" and (arrays[name].size > 1 or "B" in stems.values())]
    if len(homes) > 1 or not is_plain or (gains and "A" in kinds):
        advice = "; for a closed loop, save A - B*K alone" if gains else ""
        advice += "; for E*x' = A*x, save inv(E)*A alone" if "E" in kinds else ""
        found = _listed(list(dict.fromkeys(_INDEX.sub("", name) for name in [*squares, *gains])))
        raise InputError(f"the modes could be {found}, or some may be no modes: {_NAME_THEM}{advice}")
    cells = {_INDEX.sub("", name) for name in squares if name.endswith("}")}
    return [name for name in arrays if _INDEX.sub("", name) in cells] or squares


def _struct_of(name: str) -> str:
    return _INDEX.sub("", name).rpartition(".")[0]


def _is_diagonal(array: Any) -> bool:
    return bool(array.ndim == 2 and (array != 0).sum() == (array.diagonal() != 0).sum())


def _ports(arrays: dict[str, Any], stems: dict[str, str], squares: list[str]) -> list[str]:
    """The stems of B, C and D if they are those of a state-space model, and of its E if that is the identity."""
    state = next((name for name in squares if re.fullmatch(f"[Aa]{_TEXTBOOK_ENDING}", stems[name])), None)
    if state is None:
        return []
    letters = [letter + stems[state][1:] for letter in ("BCDE" if stems[state][0] == "A" else "bcde")]
    b, c, d, e = ([name for name in arrays if stems[name] == letter] for letter in letters)

    def is_oblong(names: list[str]) -> bool:
        size = arrays[state].shape[1]
        return bool(names) and all(name not in squares and size in arrays[name].shape for name in names)

    is_model = is_oblong(b) or (b and c and d and (is_oblong(c) or not any(arrays[name].any() for name in d)))
    is_explicit = all(_is_diagonal(arrays[name]) and (arrays[name].diagonal() == 1).all() for name in e)
    return letters[: 4 if is_explicit else 3] if is_model else []


def _mode_matrices(sources: dict[str, Any], is_matlab: bool) -> dict[str, Any]:
    matrices: dict[str, Any] = {}
    for name, array in sources.items():
        if not (slices := _slices(name, array, is_matlab)):
            raise InputError(f"{quoted(name)} is not a square matrix of numbers")
        matrices |= slices
    first, *rest = matrices
    if other := next((name for name in rest if matrices[name].shape != matrices[first].shape), None):
        sizes = (f"{quoted(name)} has {len(matrices[name])} rows" for name in (first, other))
        raise InputError(f"{' and '.join(sizes)}: {_NAME_THEM}")
    return matrices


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
        return {"A": _sparse_matrix(raw, arrays["shape"])} if {"format", "shape", "data"} <= arrays.keys() else arrays
    except InputError:
        raise
    except Exception:  # zipfile, zlib and NumPy's header parser raise all sorts
        raise InputError("it is damaged, or is not an .npz file of plain arrays") from None


def _sparse_matrix(raw: bytes, shape: Any) -> Any:
    """What scipy.sparse.save_npz wrote."""
    import numpy as np
    from scipy import sparse

    limits.at_most(math.prod(max(1, size) for size in shape.tolist()), limits.ARRAY_ENTRIES, "entries")
    matrix = sparse.load_npz(io.BytesIO(raw))
    if hasattr(matrix, "check_format"):  # SciPy would follow a wrong index out of its memory
        matrix.check_format(full_check=True)
    return matrix.toarray() if matrix.dtype.kind in "iufc" else np.empty(0)


def _array(file: IO[bytes], name: str, most_entries: int) -> Any:
    """The header is read first, so that a small file cannot ask for much memory."""
    import numpy as np
    from numpy.lib import format as npy

    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read_header(file)
    if kind.hasobject:
        raise InputError(f"{quoted(name)} holds Python objects, which are never unpickled: save arrays of numbers")
    is_numeric = kind.kind in "iufc"
    if math.prod(shape) * (1 if is_numeric else kind.itemsize / 16) > most_entries:
        raise InputError(f"too many entries: the limit is {limits.ARRAY_ENTRIES:,}")
    if not is_numeric:
        return np.empty(0)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
