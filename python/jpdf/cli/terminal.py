"""The progress bar and the warnings of `jpdf decode` and `jpdf generate`."""

import logging
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console
from rich.progress import Progress

from ..recordings.source import log


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"jpdf: warning: {record.getMessage()}", file=sys.stderr)


@contextmanager
def terminal() -> Iterator[Progress]:
    """Prints warnings, and treats `kill` as Ctrl-C, so that no unfinished file stays behind."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    handler = _Warnings()
    log.addHandler(handler)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Progress(
            console=console,
            transient=True,
            disable=not console.is_terminal,
            redirect_stdout=sys.stdout.isatty(),
        ) as progress:
            yield progress
    finally:
        signal.signal(signal.SIGTERM, previous)
        log.removeHandler(handler)


def tracked(
    progress: Progress, label: str, chunks: Iterable[np.ndarray], rows: int
) -> Iterator[np.ndarray]:
    task = progress.add_task(label, total=rows)
    for chunk in chunks:
        yield chunk
        progress.advance(task, len(chunk))
