# SPDX-License-Identifier: GPL-3.0-or-later
"""Process-wide handling for every command: signals, and errors on standard output."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO, cast

from ..io.named_stream import NamedStream


@contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """Treats `kill` and a closed terminal as Ctrl-C, so that no unfinished file stays behind."""
    is_stopping = False

    def interrupt(*_: object) -> None:
        nonlocal is_stopping
        if not is_stopping:  # a closing terminal can signal twice, which must not stop the clean-up
            is_stopping = True
            raise KeyboardInterrupt

    may_handle = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, interrupt)
        for number in (signal.SIGTERM, signal.SIGHUP)
        if may_handle and signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    except OSError as error:
        if is_stopping:  # the progress bar cannot be erased from a terminal that has closed
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def named_standard_output() -> Iterator[None]:
    """Makes an error in printing, such as a full disk, say that standard output failed."""
    if sys.stdout is None:
        yield
        return
    stream = NamedStream(sys.stdout, "standard output")
    try:
        with redirect_stdout(cast(TextIO, stream)):
            yield
        stream.flush()
    finally:
        try:
            stream.flush()
        except OSError:  # Python would try again at exit, and print a second error
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
