# SPDX-License-Identifier: GPL-3.0-or-later
"""The error meter."""

import numpy as np

from .. import checks
from ..dsp.constellation import Constellation
from ..receivers.results import State
from .base import Block
from .tags import STALE, Tag, number

MAX_WINDOW = 1_000_000

_BITS_SET = np.array([value.bit_count() for value in range(256)], np.uint8)


class error_rate(Block):
    """Symbol and bit error rates of received symbols against those that were sent.

    Inputs: the received symbols, the sent symbols and, if `count_training` is False, the receiver's
    state. Outputs, all optional, one float a symbol: the SER and the BER of the last `window`
    counted symbols, then the total SER and BER. Any message on `reset` calls `reset`.

    Nothing is counted where the sent symbol is NaN, or a zero that is not in the constellation.
    """

    def __init__(
        self, constellation: object, *, count_training: bool = True, window: int = 10_000
    ) -> None:
        self._constellation = Constellation(constellation)
        self._bits = (len(self._constellation.points) - 1).bit_length()
        self._window = checks.whole("window", window, 1, MAX_WINDOW)
        state = [] if checks.flag("count_training", count_training) else [np.int16]
        super().__init__(
            "jpdf.error_rate",
            [np.complex64, np.complex64, *state],
            [np.float32] * 4,
            optional_outputs=4,
        )
        self._late = np.zeros(0, np.complex64)  # sent symbols whose received ones are yet to come
        self.reset()
        self.listen("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Start counting anew."""
        with self._lock:
            self._symbols = 0
            self._errors = np.zeros(2, np.int64)  # of symbols, and of bits
            self._recent = np.zeros(0, np.uint8)  # wrong bits in each symbol of the window

    def symbols(self) -> int:
        """How many have been counted."""
        return self._symbols

    def ser(self) -> float:
        """The total symbol error rate, or 0 before anything is counted."""
        with self._lock:
            return int(self._errors[0]) / max(self._symbols, 1)

    def ber(self) -> float:
        """The total bit error rate, or 0 before anything is counted."""
        with self._lock:
            return int(self._errors[1]) / max(self._symbols * self._bits, 1)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        received, sent, *state = inputs
        sent = self._in_step(sent, tags)
        is_counted = np.isfinite(sent)
        if self._constellation.points.all():
            is_counted &= sent != 0
        if state:
            is_counted &= state[0] != State.TRAINING
        nearest = self._constellation.nearest
        wrong_bits = _BITS_SET[nearest(received[is_counted]) ^ nearest(sent[is_counted])]
        history = np.concatenate([self._recent, wrong_bits])
        rates = self._rates(history, np.cumsum(is_counted)) if self._connected_outputs else []
        self._symbols += len(wrong_bits)
        self._errors += [int(np.count_nonzero(wrong_bits)), int(wrong_bits.sum())]
        self._recent = history[-self._window :]
        return rates

    def _in_step(self, sent: np.ndarray, tags: list[Tag]) -> np.ndarray:
        """On a second run, a receiver begins with the symbols that its delay had withheld."""
        for tag in tags:
            if tag.key == STALE and tag.port == 0:
                count = min(max(int(number(tag.value) or 0), 0), MAX_WINDOW)
                self._late = np.full(count, np.nan, np.complex64)
        if not len(self._late):
            return sent
        sent, self._late = np.split(np.concatenate([self._late, sent]), [len(sent)])
        return sent

    def _rates(self, history: np.ndarray, counted: np.ndarray) -> list[np.ndarray]:
        """The four outputs, after `counted` of this call's symbols."""
        errors = np.zeros((2, len(history) + 1), np.int64)
        np.cumsum([history > 0, history], axis=1, out=errors[:, 1:])
        old = len(self._recent)
        end = old + counted
        begin = np.maximum(end - self._window, 0)
        size = np.array([[1], [self._bits]])
        running = (errors[:, end] - errors[:, begin]) / (np.maximum(end - begin, 1) * size)
        so_far = self._errors[:, None] + errors[:, end] - errors[:, [old]]
        return [*running, *(so_far / (np.maximum(self._symbols + counted, 1) * size))]
