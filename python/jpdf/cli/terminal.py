# SPDX-License-Identifier: GPL-3.0-or-later
"""The progress bar, the warnings and the lines of `jpdf decode` and `jpdf generate`."""

import logging
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress

import numpy as np
from rich.console import Console
from rich.progress import Progress

from ..io.source import log


class _StreamEnded(BaseException):
    pass


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        print(f"jpdf: {kind}: {record.getMessage()}", file=sys.stderr)


@contextmanager
def terminal() -> Iterator[Progress]:
    """Prints warnings, and shows progress if there is a terminal."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    handler = _Warnings()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    progress = Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    try:
        with progress if console.is_terminal else nullcontext():
            yield progress
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


@contextmanager
def ended_by_ctrl_c(chunks: Iterator[np.ndarray]) -> Iterator[Iterator[np.ndarray]]:
    """A live stream has no other end, so the first Ctrl-C ends it and keeps what was decoded."""
    is_waiting = has_ended = False

    def end(*_: object) -> None:
        nonlocal has_ended
        has_ended = True
        signal.signal(signal.SIGINT, previous)
        if is_waiting:
            raise _StreamEnded

    def until_then() -> Iterator[np.ndarray]:
        nonlocal is_waiting
        with suppress(_StreamEnded):
            is_waiting = True
            while not has_ended and (chunk := next(chunks, None)) is not None:
                is_waiting = False
                yield chunk
                is_waiting = True
            is_waiting = False

    previous = signal.signal(signal.SIGINT, end)
    try:
        yield until_then()
    finally:
        signal.signal(signal.SIGINT, previous)


def show(line: str) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # as after `| head`, which is no reason to lose the output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tracked(
    progress: Progress, label: str, chunks: Iterable[np.ndarray], rows: int | None
) -> Iterator[np.ndarray]:
    task = progress.add_task(label, total=rows)
    for chunk in chunks:
        yield chunk
        progress.advance(task, len(chunk))
