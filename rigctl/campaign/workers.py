"""Spreading independent tasks over this computer's cores or a Dask cluster."""

import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from rigctl import system
from rigctl.errors import InputError, RigError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Submit = Callable[..., "futures.Future[Any]"]
_ATTEMPTS = 3
_CONNECT_TIMEOUT = 10  # s


@dataclass(frozen=True)
class Workers:
    """So many local processes (by default one for each core), or the cluster of a scheduler."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.scheduler:
            raise InputError("--workers counts local processes; with --scheduler, leave it out")
        if self.count is not None and not 1 <= self.count <= 1024:
            raise InputError(f"--workers is {self.count}; give a number from 1 to 1024")

    def map(
        self, work: Callable[[_Task], _Result], tasks: Mapping[str, _Task], head_start: float = 0.0
    ) -> Iterator[tuple[str, _Result]]:
        """Each task's key and result, as they finish. The tasks of a lost worker are done again.

        For `head_start` seconds this process works alone, as starting others takes about that long.
        """
        left, count = dict(tasks), self.count or system.cores()
        until = time.monotonic() + head_start
        while (
            left and not self.scheduler and (min(count, len(left)) == 1 or time.monotonic() < until)
        ):
            key = next(iter(left))
            yield key, work(left.pop(key))
        attempts = 0
        while left:
            if (attempts := attempts + 1) > _ATTEMPTS:
                raise RigError(
                    f"the workers were lost {_ATTEMPTS} times in a row, with {len(left)} tasks "
                    "left; if memory ran out, try again with fewer of them"
                )
            pool = _cluster(self.scheduler) if self.scheduler else _processes(min(count, len(left)))
            with pool as (submit, lost), suppress(*lost):
                keys = {submit(work, task): key for key, task in left.items()}
                for future in futures.as_completed(keys):
                    yield keys[future], future.result()
                    del left[keys[future]]
                    attempts = 0


_Pool = Iterator[tuple[_Submit, tuple[type[BaseException], ...]]]
"""Yields how to submit a task, and the errors that mean a worker was lost."""


@contextmanager
def _processes(count: int) -> _Pool:
    context = multiprocessing.get_context("spawn")  # Forking is unsafe once threads have run.
    lifeline, our_end = context.Pipe(duplex=False)
    count = min(count, system.MOST_WORKERS)
    with tempfile.TemporaryDirectory(prefix="rigctl-", ignore_cleanup_errors=True) as scratch:
        pool = futures.ProcessPoolExecutor(count, context, _start_worker, (lifeline, scratch))
        submit: _Submit = pool.submit
        try:
            yield partial(submit, _off_the_main_thread), (futures.BrokenExecutor,)
        finally:
            our_end.close()
            pool.shutdown()
            lifeline.close()


def _start_worker(lifeline: Any, scratch: str) -> None:
    """Make a worker that ends when its parent closes the lifeline, or dies."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    tempfile.tempdir = scratch
    threading.Thread(target=wait, daemon=True).start()


def _off_the_main_thread(work: Callable[[_Task], _Result], task: _Task) -> _Result:
    # On the main thread a test would take a signal to this worker for its operator's stop.
    with futures.ThreadPoolExecutor(1) as thread:
        return thread.submit(work, task).result()


@contextmanager
def _cluster(address: str) -> _Pool:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}: {error}. Give the address that "
            "`dask scheduler` printed"
        ) from None
    with client:
        yield client.get_executor(pure=False).submit, (KilledWorker, futures.CancelledError)
