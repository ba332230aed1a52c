# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits BLAS to the calling thread while a receiver uses it.

A receiver's matrices are too small to gain from more threads. Those threads would only compete with
GNU Radio's, and their number would change the rounding of the results.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the libraries are listed.
from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_open_contexts = 0
_original_threads: list[tuple[LibController, int]] = []


@cache
def find_libraries() -> list[LibController]:
    """Returns the BLAS libraries that are loaded. The first call is slow, so make it early."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """A context in which BLAS uses one thread.

    The limit applies to the whole process. So the contexts are counted, and the original numbers of
    threads are restored only when the last context ends.
    """
    global _open_contexts, _original_threads
    with _lock:
        if not _open_contexts:
            counts = ((library, library.get_num_threads()) for library in find_libraries())
            _original_threads = [(library, threads) for library, threads in counts if threads != 1]
            for library, _ in _original_threads:
                library.set_num_threads(1)
        _open_contexts += 1
    try:
        yield
    finally:
        with _lock:
            _open_contexts -= 1
            if not _open_contexts:
                for library, threads in _original_threads:
                    library.set_num_threads(threads)
