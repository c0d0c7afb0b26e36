"""Dask workers: a running cluster, or a scheduler and worker processes started here, on loopback only."""

from __future__ import annotations

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

import exactlyap
from exactlyap.errors import ExactlyapError, Fault, InputError, quoted, require_extra

# Child interpreters start here, so that they import this very package and none of the user's own files.
HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 5


class Workers:
    """A local cluster starts on first use, so that an easy problem never pays for one."""

    def __init__(self, jobs: int, scheduler: str | None, stack: ExitStack) -> None:
        self.distributed = require_extra("distributed", "dask")
        self.jobs, self.scheduler, self._stack = jobs, scheduler, stack
        self._processes: list[subprocess.Popen[bytes]] = []
        self._count, self._counted_at = 0, -1.0

    @cached_property
    def client(self) -> Any:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            address = self.scheduler or self._start_local()
            client = self.distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {quoted(self.scheduler or _LOOPBACK)}: {error}") from None
        self._stack.callback(client.close)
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
        self._command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        self._command += f"--host {_LOOPBACK} --dashboard-address {_LOOPBACK}:0 --no-dashboard --no-nanny".split()
        self._command += [*"--nthreads 1 --memory-limit 0 --death-timeout 30 --local-directory".split(), folder]
        self._stack.callback(self._stop_local)
        self._processes = [self._spawn() for _ in range(self.jobs)]
        self._respawns = 3 * self.jobs
        return str(cluster.scheduler_address)

    def _spawn(self) -> subprocess.Popen[bytes]:
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": self._command[-1]}
        environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
        return subprocess.Popen(self._command, cwd=HOME, env=environment, start_new_session=True, **silent)

    def _stop_local(self) -> None:
        for process in self._processes:
            kill_tree(process.pid)
            process.wait()

    @property
    def slots(self) -> int:
        """How many tasks can run at once, as workers come and go."""
        if time.monotonic() - self._counted_at > (1 if self._count else 0.1):
            with self._connection():
                self._count, self._counted_at = sum(self.client.nthreads().values()), time.monotonic()
            for k, process in enumerate(self._processes):
                if process.poll() is not None:
                    if not self._respawns:
                        raise Fault("the local Dask workers keep dying")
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
            return pickle.loads(future.result(timeout=_CONNECT_SECONDS))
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
def connect(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    with ExitStack() as stack:
        workers = Workers(jobs, scheduler, stack)
        if scheduler is not None:
            _ = workers.client  # a wrong address is reported at once
        yield workers


def _in_same_version(version: str, call: bytes) -> bytes:
    """Calls and results travel as bytes, because Dask would walk through every nested list in them."""
    if version != exactlyap.__version__:
        raise InputError(f"scheduler: a worker has exactlyap {exactlyap.__version__}, and this is {version}")
    function, arguments = pickle.loads(call)
    return pickle.dumps(function(*arguments))


def kill_tree(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()
