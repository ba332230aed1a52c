# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: in this process, on the local cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import loky

from .. import checks
from .batches import Batch, ErrorCounts, run_batch

MAX_WORKERS = 1024
CONNECT_SECONDS = 10
_ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Pool:
    """Runs batches. `submit` starts one, and returns a future of its error counts."""

    submit: Callable[[Batch], "Future[ErrorCounts]"]
    capacity: Callable[[], int]  # how many batches to have under way; 0 while it has no workers


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    """A context manager that gives a pool. The arguments are those of `sweep`."""
    if scheduler is not None:
        if workers is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
        return _cluster(scheduler)
    count = (
        loky.cpu_count() if workers is None else checks.whole("workers", workers, 1, MAX_WORKERS)
    )
    return _this_process() if count == 1 else _local_cores(count)


@contextmanager
def _this_process() -> Iterator[Pool]:
    def submit(batch: Batch) -> "Future[ErrorCounts]":
        future: Future[ErrorCounts] = Future()
        future.set_result(run_batch(batch))
        return future

    yield Pool(submit, lambda: 1)


@contextmanager
def _local_cores(count: int) -> Iterator[Pool]:
    # Unlike multiprocessing, loky neither forks a threaded process nor reruns the user's script.
    executor = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD_ENVIRONMENT
    )
    with _signals_deferred() as deliver_signals:

        def submit(batch: Batch) -> "Future[ErrorCounts]":
            deliver_signals()
            return executor.submit(run_batch, batch)

        def capacity() -> int:
            deliver_signals()
            return count + 1

        try:
            yield Pool(submit, capacity)
        except loky.BrokenProcessPool as error:
            deliver_signals()  # Ctrl-C ends a worker that is still starting
            raise OSError("a worker died, perhaps for want of memory; try fewer workers") from error
        finally:
            executor.shutdown(kill_workers=True)


@contextmanager
def _signals_deferred() -> Iterator[Callable[[], None]]:
    """Defers Ctrl-C, and yields a function that delivers it at a safe moment.

    If KeyboardInterrupt is raised inside the executor or a future, it can leave a lock held, and
    the shutdown then hangs. SIGTERM and SIGHUP are deferred too, because the command line's
    handlers for them raise in the same way.
    """
    pending: list[int] = []

    def deliver_signals() -> None:
        while pending:
            number = pending.pop(0)
            handlers[number](number, None)

    handlers: dict[int, Callable[..., object]] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            handler = signal.getsignal(number)
            is_foreign = number == signal.SIGINT and handler is not signal.default_int_handler
            if callable(handler) and not is_foreign:
                handlers[number] = handler
                signal.signal(number, lambda received, _: pending.append(received))
    try:
        yield deliver_signals
    finally:
        for held, previous in handlers.items():
            signal.signal(held, previous)
    deliver_signals()


def _start_worker(parent: int) -> None:
    """Makes a worker leave Ctrl-C to its `parent` process, and end if that process is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a scheduler needs Dask: pip install distributed") from error
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, not {address!r}")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error

    lost = f"lost the Dask scheduler at {address}"

    def capacity() -> int:
        if client.status != "running":
            raise OSError(lost)
        return 2 * sum(client.nthreads().values())

    def is_reachable() -> bool:
        try:
            capacity()
        except (OSError, CancelledError, RuntimeError):
            return False
        return True

    with client:
        executor = client.get_executor(pure=False)
        try:
            yield Pool(lambda batch: executor.submit(run_batch, batch), capacity)
        except distributed.KilledWorker as error:
            raise OSError(
                f"the cluster at {address} gave up a batch because several workers died while "
                "they had it, perhaps for want of memory"
            ) from error
        except (OSError, CancelledError, RuntimeError, ImportError) as error:
            if not is_reachable():
                raise OSError(lost) from error
            if isinstance(error, OSError):
                raise
            raise OSError(
                f"the cluster at {address} gave up a batch ({error!r}); "
                "its scheduler and its workers all need gr-jpdf installed"
            ) from error
