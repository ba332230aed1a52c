# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that measures symbol and bit error rates in a simulation."""

import numpy as np

from .. import checks
from ..dsp.constellation import Constellation
from ..receivers.results import State
from .base import Block
from .tags import STALE, Tag, finite_number

MAX_WINDOW = 1_000_000  # symbols

# The number of one bits in each byte. Of the XOR of two symbol indices, it is the bit errors.
_BITS_SET = np.array([value.bit_count() for value in range(256)], np.uint8)


class error_rate(Block):
    """Measures the symbol and bit error rates of received symbols against the sent ones.

    The inputs are the received soft symbols, the sent symbols and, if `count_training` is False,
    the receiver's state. Nothing is counted where the sent symbol is NaN, or is a zero that is not
    in the constellation. A symbol's bits are its index in the constellation.

    The four outputs are optional, and give one float per symbol: the SER and the BER over the last
    `window` counted symbols, and then the total SER and BER. Any message on `reset` calls `reset`.

    Args:
        constellation: a name such as "qpsk", an array of points, or a GNU Radio constellation.
        count_training: whether training symbols and pilots are counted (default True).
        window: how many counted symbols the running rates cover (default 10,000, at most a
            million).
    """

    def __init__(
        self, constellation: object, *, count_training: bool = True, window: int = 10_000
    ) -> None:
        self._constellation = Constellation(constellation)
        self._bits_per_symbol = (len(self._constellation.points) - 1).bit_length()
        self._window = checks.whole("window", window, 1, MAX_WINDOW)
        state = [] if checks.flag("count_training", count_training) else [np.int16]
        super().__init__(
            "jpdf.error_rate",
            [np.complex64, np.complex64, *state],
            [np.float32] * 4,
            optional_outputs=4,
        )
        self._delayed_sent = np.zeros(
            0, np.complex64
        )  # sent symbols whose received ones are yet to come
        self.reset()
        self.listen("reset", lambda _: self.reset())

    def reset(self) -> None:
        """Start counting anew."""
        with self._lock:
            self._symbols = 0
            self._errors = np.zeros(2, np.int64)  # of symbols, and of bits
            self._recent_bit_errors = np.zeros(0, np.uint8)  # per symbol of the window

    def symbols(self) -> int:
        """The number of symbols that have been counted."""
        return self._symbols

    def ser(self) -> float:
        """The total symbol error rate, or 0 before anything is counted."""
        with self._lock:
            return int(self._errors[0]) / max(self._symbols, 1)

    def ber(self) -> float:
        """The total bit error rate, or 0 before anything is counted."""
        with self._lock:
            return int(self._errors[1]) / max(self._symbols * self._bits_per_symbol, 1)

    def process(self, inputs: list[np.ndarray], tags: list[Tag]) -> list[np.ndarray]:
        received, sent, *state = inputs
        sent = self._aligned_with_received(sent, tags)
        is_counted = np.isfinite(sent)
        if self._constellation.points.all():
            is_counted &= sent != 0
        if state:
            is_counted &= state[0] != State.TRAINING
        nearest = self._constellation.nearest
        wrong_bits = _BITS_SET[nearest(received[is_counted]) ^ nearest(sent[is_counted])]
        history = np.concatenate([self._recent_bit_errors, wrong_bits])
        rates = self._rates(history, np.cumsum(is_counted)) if self._connected_outputs else []
        self._symbols += len(wrong_bits)
        self._errors += [int(np.count_nonzero(wrong_bits)), int(wrong_bits.sum())]
        self._recent_bit_errors = history[-self._window :]
        return rates

    def _aligned_with_received(self, sent: np.ndarray, tags: list[Tag]) -> np.ndarray:
        """Delays the sent symbols, if a restart has delayed the received ones.

        On a second run, a receiver begins with the symbols that its decision delay had withheld.
        Its `STALE` tag says how many there are. They are matched with NaN, so they do not count.
        """
        for tag in tags:
            if tag.key == STALE and tag.port == 0:
                count = min(max(int(finite_number(tag.value) or 0), 0), MAX_WINDOW)
                self._delayed_sent = np.full(count, np.nan, np.complex64)
        if not len(self._delayed_sent):
            return sent
        sent, self._delayed_sent = np.split(np.concatenate([self._delayed_sent, sent]), [len(sent)])
        return sent

    def _rates(self, history: np.ndarray, counted: np.ndarray) -> list[np.ndarray]:
        """The four outputs for this call's symbols.

        Args:
            history: the bit errors of each counted symbol: the previous window, then this call's.
            counted: at each input symbol, how many of this call's symbols have been counted.
        """
        errors = np.zeros((2, len(history) + 1), np.int64)
        np.cumsum([history > 0, history], axis=1, out=errors[:, 1:])
        old = len(self._recent_bit_errors)
        end = old + counted
        begin = np.maximum(end - self._window, 0)
        units_per_symbol = np.array([[1], [self._bits_per_symbol]])
        running = (errors[:, end] - errors[:, begin]) / (
            np.maximum(end - begin, 1) * units_per_symbol
        )
        so_far = self._errors[:, None] + errors[:, end] - errors[:, [old]]
        return [*running, *(so_far / (np.maximum(self._symbols + counted, 1) * units_per_symbol))]
