"""The files of the manual's recipes. The first line of each is its name and what it is about."""

from __future__ import annotations

from importlib.resources import files

from exactlyap.errors import InputError, quoted
from exactlyap.model.settings import suggestion


def summaries() -> dict[str, str]:
    names = sorted(path.name.removesuffix(".toml") for path in files(__name__).iterdir() if path.name.endswith(".toml"))
    return {name: _text(name).partition("\n")[0].partition(" - ")[2] for name in names}


def example(name: str) -> str:
    if (stem := name.removesuffix(".toml")) not in (known := summaries()):
        raise InputError(
            f"there is no example {quoted(name)}{suggestion(stem, known) or '; known are ' + ', '.join(known)}"
        )
    return _text(stem)


def _text(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
