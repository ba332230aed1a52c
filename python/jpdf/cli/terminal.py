# SPDX-License-Identifier: GPL-3.0-or-later
"""What `jpdf decode` and `jpdf generate` do with the terminal: progress, warnings and Ctrl-C."""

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
    """Raised by the signal handler, to break out of the wait for a chunk."""


class _LogPrinter(logging.Handler):
    """Prints the log on standard error, as notes and warnings."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        print(f"jpdf: {kind}: {record.getMessage()}", file=sys.stderr)


@contextmanager
def terminal() -> Iterator[Progress]:
    """Prints warnings, and shows progress if there is a terminal."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    handler = _LogPrinter()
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
    """Lets the first Ctrl-C end a live stream normally, so that what was decoded is kept.

    Such a stream has no other end. The signal interrupts only the wait for the next chunk, and
    never the decoding of a chunk. A second Ctrl-C stops the command as usual.
    """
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
    """Prints a line at once. If the reader has closed standard output, the command carries on."""
    try:
        print(line, flush=True)
    except BrokenPipeError:  # as after `| head`, which is no reason to lose the output files
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tracked(
    progress: Progress, label: str, chunks: Iterable[np.ndarray], rows: int | None
) -> Iterator[np.ndarray]:
    """Passes the chunks on, and moves a progress bar whose total is `rows`, if that is known."""
    task = progress.add_task(label, total=rows)
    for chunk in chunks:
        yield chunk
        progress.advance(task, len(chunk))
