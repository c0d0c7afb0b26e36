"""System files: JSON or TOML, in rows of numbers or as typed text."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.files import PathLike
from exactlyap.formats.binary import holds_arrays, system_of
from exactlyap.formats.mode_keys import ModeReader
from exactlyap.formats.set_keys import SetReader
from exactlyap.formats.system_keys import SystemReader
from exactlyap.formats.text import decoded, parse_tables, read_bytes, tidy
from exactlyap.formats.typed.parameters import read_parameters
from exactlyap.model.outputs import read_output
from exactlyap.model.system import System


def load(
    path: PathLike,
    *,
    parameters: Mapping[str, Any] | None = None,
    discrete: bool | None = None,
    arrays: Sequence[str] | None = None,
    output: str | None = None,
) -> System:
    """Read a system from a JSON, TOML, .mat or .npz file. `parameters` and `output` replace those of the file.

    With `discrete`, the matrices of a binary file are maps, and any other file must hold maps alone.
    `arrays` names the modes among the arrays of a binary file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a System or the path of a file, found {quoted(path)}")
    with located(path):
        raw = read_bytes(path)
        if holds_arrays(raw, path):
            read_parameters({}, parameters or {})
            return with_sets(system_of(bytes(raw), path, discrete, arrays), output=output)
        if arrays is not None:
            raise InputError("--arrays is for a .mat, .npz or .npy file, and this one lists its modes: leave it out")
        tables = tables_in(raw, path)
        if output is not None and isinstance(tables, dict):
            tables = {key: value for key, value in tables.items() if key.strip().lower() != "output"} | {
                "output": output
            }
        return system_from(tables, parameters, bool(discrete))


def tables_in(raw: bytearray, path: PathLike) -> Any:
    text = decoded(raw, path)
    return parse_tables(
        text, text.lstrip().startswith("{") or (str(path).lower().endswith(".json") and "=" not in text)
    )


def loads(text: str, *, parameters: Mapping[str, Any] | None = None) -> System:
    """Read a system from JSON or TOML text."""
    if not isinstance(text, str):
        raise InputError(f"expected the text of a system file, found {quoted(text)}")
    limits.at_most(len(text), limits.FILE_BYTES, "characters")
    text = tidy(text)
    return system_from(parse_tables(text, text.lstrip().startswith("{")), parameters)


def system_from(
    data: Any, replacements: Mapping[str, Any] | None = None, discrete: bool = False, *, is_certified: bool = False
) -> System:
    """A system that `is_certified` means what the checker took it to mean, and so leaves no doubt."""
    return SystemReader(data, replacements or {}, discrete, is_certified).system()


def with_sets(system: System, **given: Any) -> System:
    """With other sets, or another `output`. They may be typed."""
    if not (given := {key: value for key, value in given.items() if value is not None}):
        return system
    reader = ModeReader(system.variables, {}, [], [disturbance.name for disturbance in system.disturbances])
    sets = SetReader(reader.rows, lambda: reader.algebra, system.locations)
    if (output := given.pop("output", None)) is not None:
        is_typed = isinstance(output, str | dict) or (isinstance(output, list) and str in map(type, output))
        system = system.asking(output=sets.output(output) if is_typed else read_output(output, system.dimension))
    return system.with_sets(**{key: sets.read(value, key) for key, value in given.items()})
