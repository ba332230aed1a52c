# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps BLAS on the calling thread while we use it.

Our matrices are too small to gain from more threads, which would only fight GNU Radio's, and whose
number would change the rounding.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the libraries are listed.
from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
_holders = 0
_usual: list[tuple[LibController, int]] = []


@cache
def find_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when its last holder leaves."""
    global _holders, _usual
    with _lock:
        if not _holders:
            counts = ((library, library.get_num_threads()) for library in find_libraries())
            _usual = [(library, threads) for library, threads in counts if threads != 1]
            for library, _ in _usual:
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                for library, threads in _usual:
                    library.set_num_threads(threads)
