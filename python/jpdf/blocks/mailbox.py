# SPDX-License-Identifier: GPL-3.0-or-later
"""The messages that wait on one input port of a block.

GNU Radio's scheduler calls a block's `work` only once the port's queue is empty. A Python handler
is slower than a C++ sender, so a flood of messages would stop the block's output for good. A
mailbox empties the scheduler's queue quickly, and the block then handles the messages in batches,
between its calls to `work`.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import starmap
from typing import Any

import pmt

BATCH = 1024  # messages that are handled before the stream gets its turn
CAPACITY = 1 << 22  # messages; those that arrive when this many wait are dropped
# In a flood, this many calls to `receive` only collect, before one handles a batch again.
_MAX_COLLECT_ONLY_CALLS = 64
# Each round of `collect` takes the messages that arrived during the round before. The limit makes
# it return even if the sender never rests.
_MAX_COLLECT_ROUNDS = 32


class Mailbox:
    """Holds messages in their order of arrival.

    Args:
        gateway: the C++ half of the block.
        port: the name of the message input.
        handler: is called with each message.
        on_overflow: is called with the number of messages that had to be dropped.
    """

    def __init__(
        self,
        gateway: Any,
        port: str,
        handler: Callable[[Any], None],
        on_overflow: Callable[[int], None],
    ) -> None:
        self._count_in_scheduler = partial(gateway.nmsgs, pmt.intern(port))
        self._take_from_scheduler = partial(gateway.delete_head_nowait, pmt.intern(port))
        self._handler, self._on_overflow = handler, on_overflow
        self._messages: deque[Any] = deque()
        self._collect_only_calls_left = 0

    def __len__(self) -> int:
        return len(self._messages)

    def receive(self, message: Any) -> None:
        """Takes a message from the scheduler, and tries to leave the scheduler's queue empty.

        In a flood, another message may arrive before the scheduler looks. The next calls then
        only collect, which is quick, so that the scheduler soon finds its queue empty.
        """
        self._messages.append(message)
        self.collect()
        if self._collect_only_calls_left and len(self._messages) > 1:
            self._collect_only_calls_left -= 1
            return
        self.handle(BATCH)
        self.collect()
        self._collect_only_calls_left = _MAX_COLLECT_ONLY_CALLS if self._messages else 0

    def take_turn(self) -> None:
        """Handles a batch. The block calls this whenever its stream gets a turn."""
        self._collect_only_calls_left = 0
        self.handle(BATCH)

    def collect(self) -> None:
        """Moves the messages from the scheduler's queue into the mailbox, until that is empty."""
        for _ in range(_MAX_COLLECT_ROUNDS):
            if not (count := self._count_in_scheduler()):
                return
            # No Python statement runs per message, so this is quicker than the sender.
            self._messages.extend(starmap(self._take_from_scheduler, [()] * count))
            self.drop_beyond(CAPACITY)

    def handle(self, limit: int) -> None:
        """Gives the oldest messages, up to `limit` of them, to the handler."""
        while limit and self._messages:
            self._handler(self._messages.popleft())
            limit -= 1

    def drop_beyond(self, kept: int) -> None:
        """Drops all but the `kept` oldest messages, and reports how many went."""
        if (excess := len(self._messages) - kept) > 0:
            deque(starmap(self._messages.pop, [()] * excess), maxlen=0)
            self._on_overflow(excess)
