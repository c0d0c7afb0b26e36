"""Dask workers: a running cluster, or a scheduler and worker processes started here, on loopback only."""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from typing import IO, Any, TypeVar

import exactlyap
from exactlyap.deadline import NEVER, Deadline
from exactlyap.errors import ExactlyapError, Fault, InputError, InputWarning, quoted, require_extra
from exactlyap.processes import kill_tree, last_words, python_command

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 30  # a scheduler that takes longer over one call is frozen, not busy
_PARTING_SECONDS = 1  # for a client to close
_POLL_SECONDS = 0.05

T = TypeVar("T")


class Workers:
    """A local cluster starts on first use, so that an easy problem never pays for one."""

    def __init__(self, jobs: int, scheduler: str | None, deadline: Deadline, stack: ExitStack) -> None:
        self.distributed = require_extra("distributed", "dask")
        self.jobs, self.scheduler, self._deadline, self._stack = jobs, scheduler, deadline, stack
        self._processes: list[tuple[subprocess.Popen[bytes], IO[bytes]]] = []  # each with its error output
        self._count, self._counted_at = 0, -1.0

    @cached_property
    def client(self) -> Any:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            return self._connected(self.scheduler or self._start_local())
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {quoted(self.scheduler or _LOOPBACK)}: {error}") from None

    def _connected(self, address: str) -> Any:
        # Made in two steps, so that a client that fails half way is closed too.
        client = self.distributed.Client.__new__(self.distributed.Client)
        self._stack.callback(_close, client)

        def greet() -> Any:
            client.__init__(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            return client.sync(client.scheduler.versions)["packages"]["distributed"]

        # Even under a short time limit, a wrong address is worth telling from a search that ran out of time.
        seconds = max(_CONNECT_SECONDS + 1, min(self._deadline.remaining, _SILENCE_SECONDS))
        ours = self.distributed.__version__
        remedy = f"this is Dask {ours}; install the same version on every machine"
        try:
            theirs = _answered(greet, seconds)
        except (TypeError, KeyError, AssertionError, ImportError) as error:  # Dask's calls change between versions
            raise InputError(f"scheduler: it seems to have another Dask ({error}), and {remedy}") from None
        if theirs != ours:  # near versions work together; distant ones connect, and then lose every task
            warnings.warn(f"scheduler: it has Dask {theirs}, and {remedy}", InputWarning, 2)
        return client

    def _start_local(self) -> str:
        self._stack.enter_context(
            require_extra("dask", "dask").config.set({"distributed.worker.profile.enabled": False})
        )
        cluster = self.distributed.LocalCluster(
            n_workers=0,
            host=_LOOPBACK,
            protocol="tcp",
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        self._stack.callback(cluster.close)
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="exactlyap-"))
        # Plain child processes, as multiprocessing would run the user's script again in each of them.
        self._command = python_command("distributed.cli.dask_worker", cluster.scheduler_address)
        self._command += f"--host {_LOOPBACK} --dashboard-address {_LOOPBACK}:0 --no-dashboard --no-nanny".split()
        self._command += [*"--nthreads 1 --memory-limit 0 --death-timeout 30 --local-directory".split(), folder]
        self._stack.callback(self._stop_local)
        self._processes = [self._spawn() for _ in range(self.jobs)]
        self._respawns = 3 * self.jobs
        return str(cluster.scheduler_address)

    def _spawn(self) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
        folder = self._command[-1]
        errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the cluster)
        self._stack.callback(errors.close)
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": errors}
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": folder}
        environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
        process = subprocess.Popen(self._command, cwd=folder, env=environment, start_new_session=True, **streams)
        return process, errors

    def _stop_local(self) -> None:
        for process, _ in self._processes:
            kill_tree(process.pid)
            process.wait()

    @property
    def slots(self) -> int:
        """How many tasks can run at once, as workers come and go."""
        if time.monotonic() - self._counted_at > (1 if self._count else 0.1):
            with self._connection():
                threads = _answered(self.client.nthreads, _SILENCE_SECONDS, self._deadline)
            self._count, self._counted_at = sum(threads.values()), time.monotonic()
            for k, (process, errors) in enumerate(self._processes):
                if process.poll() is not None:
                    if not self._respawns:
                        raise Fault(f"the local Dask workers keep dying ({last_words(process, errors)})")
                    self._processes[k], self._respawns = self._spawn(), self._respawns - 1
        return max(self._count, self.jobs)

    def are_ready(self) -> bool:
        """Whether any worker has joined. The first call starts the local ones."""
        return self.slots > 0 and self._count > 0

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._connection():
            return self.client.submit(
                _in_same_version, exactlyap.__version__, pickle.dumps((function, arguments)), pure=False
            )

    def outcome(self, future: Any) -> Any:
        """The result of a finished task, or None if it was lost with its workers and should be handed out again."""
        try:
            fetch = partial(future.result, timeout=_CONNECT_SECONDS)
            return pickle.loads(_answered(fetch, _SILENCE_SECONDS, self._deadline))
        except ExactlyapError:
            raise
        except (self.distributed.KilledWorker, self.distributed.CancelledError, TimeoutError):
            return None
        except Exception as error:
            raise Fault(f"a worker failed; is exactlyap {exactlyap.__version__} installed there? {error!r}") from None

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise InputError(f"scheduler: the connection was lost: {error}") from None


@contextmanager
def connect(jobs: int, scheduler: str | None, deadline: Deadline = NEVER) -> Iterator[Workers]:
    with ExitStack() as stack:
        workers = Workers(jobs, scheduler, deadline, stack)
        if scheduler is not None:
            _ = workers.client  # a wrong address is reported at once
        yield workers


def _answered(call: Callable[[], T], seconds: float, deadline: Deadline = NEVER) -> T:
    """Dask's calls can wait for a frozen scheduler for ever, so each gets a thread that can be left behind."""
    answer: Future[T] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    patience = Deadline(seconds)
    threading.Thread(target=ask, daemon=True).start()
    while wait([answer], _POLL_SECONDS).not_done:
        deadline.check()
        if not patience.remaining:
            raise TimeoutError(f"no answer in {seconds:.0f} s")
    return answer.result()


def _close(client: Any) -> None:
    try:
        client.close(timeout=_PARTING_SECONDS)
    except Exception:  # a frozen scheduler must not cost the answer
        client.status = "closed"  # or Dask waits for it once more, when the client is collected


def _in_same_version(version: str, call: bytes) -> bytes:
    """Calls and results travel as bytes, because Dask would walk through every nested list in them."""
    if version != exactlyap.__version__:
        raise InputError(f"scheduler: a worker has exactlyap {exactlyap.__version__}, and this is {version}")
    function, arguments = pickle.loads(call)
    return pickle.dumps(function(*arguments))
