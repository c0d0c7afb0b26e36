"""The entry point: run a command, and turn whatever ends it into a message and an exit code."""

from __future__ import annotations

import gc
import io
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from exactlyap.cli.arguments import build_parser
from exactlyap.errors import Fault, InputError, InputWarning

_OBJECTS_PER_COLLECTION = 50_000  # a large proof is millions of live objects, which each full collection walks


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The matrices here are small: BLAS threads only spin, and take cores from other runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    options = build_parser().parse_args(arguments)
    with _signals_as_interrupts():
        return _run(options)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """A kill or a closed terminal unwinds as Ctrl-C does, so that solvers and scratch files are cleaned up."""
    handlers: dict[int, Any] = {signal.SIGTERM: signal.default_int_handler}
    if sys.platform != "win32":
        handlers[signal.SIGHUP] = _interrupt_once
    with ExitStack() as restore:
        for number, handler in handlers.items():
            # An ignored signal stays so, as under nohup. None is a handler that Python could not put back.
            is_ours_to_set = signal.getsignal(number) not in (signal.SIG_IGN, None)
            if is_ours_to_set and threading.current_thread() is threading.main_thread():
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _interrupt_once(number: int, frame: object) -> None:
    """Both the shell and the kernel report a closed terminal, and the second must not cut the cleaning short."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _run(options: Any) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            from exactlyap.cli import commands

            code = getattr(commands, options.command)(options)
        sys.stdout.flush()
        return int(code)
    except InputError as error:
        return _fail(2, f"error: {error}")
    except Fault as error:
        return _fail(1, f"fault: {error}. No verdict was given; please report this with the input.")
    except MemoryError:
        return _unknown(options, "out of memory")
    except KeyboardInterrupt:
        return _unknown(options, "interrupted")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13


def _unknown(options: Any, reason: str) -> int:
    answer = {"status": "unknown", "certified": False, "stability": "undecided", "reason": reason}
    print(json.dumps(answer) if options.json else f"Unknown: {reason}.")
    return 4


def _fail(code: int, message: str) -> int:
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), file=sys.stderr)
    return code


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _fail(0, f"warning: {message}")
