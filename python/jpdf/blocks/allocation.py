# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the arguments of the stock OFDM Carrier Allocator into a training grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks

MAX_FFT_LEN = 8192


class Allocation:
    """What each user sends on each subcarrier of a frame, as far as the receiver knows."""

    def __init__(
        self,
        fft_len: int,
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]],
        pilot_symbols: Sequence[Any],
        sync_words: Sequence[Any],
        is_shifted: bool,
    ) -> None:
        self.fft_len = checks.whole("fft_len", fft_len, 1, MAX_FFT_LEN)
        self._dc = self.fft_len // 2 if checks.flag("input_is_shifted", is_shifted) else 0
        self._occupied = self._bins("occupied_carriers", occupied_carriers)
        self._pilots = self._bins("pilot_carriers", pilot_carriers)
        if not any(map(len, self._occupied)):
            raise ValueError("occupied_carriers must name at least one carrier")
        self._sync_words = self._words(sync_words)
        self._pilot_symbols = self._pilot_values(pilot_symbols)
        self.users = max(len(self._sync_words), len(self._pilot_symbols))
        self.sync_length = self._sync_words.shape[1]
        self._check_training()
        used = np.unique(np.concatenate([*self._occupied, *self._pilots]))
        frequencies = (used - self._dc + self.fft_len // 2) % self.fft_len - self.fft_len // 2
        self.bins = used[np.argsort(frequencies)]  # of the FFT, in order of frequency
        self.subcarriers = np.sort(frequencies)

    def training(self, length: int) -> np.ndarray:
        """(users, length, used subcarriers), for a frame of `length` with its sync words."""
        grid = np.zeros((self.users, length, self.fft_len), np.complex64)
        grid[:, : self.sync_length] = self._sync_words
        for index in range(length - self.sync_length):
            symbol = grid[:, self.sync_length + index]
            symbol[:, self._occupied[index % len(self._occupied)]] = np.nan
            for user, values in enumerate(self._pilot_symbols):
                symbol[user, self._pilots[index % len(self._pilots)]] = values[index % len(values)]
        return grid[:, :, self.bins]

    def _bins(self, name: str, carriers: Any) -> list[np.ndarray]:
        if not _depth(carriers) or any(_depth(row) != 1 for row in carriers):
            raise ValueError(f"{name} must hold a list of carriers for each OFDM symbol")
        limits = (-self.fft_len, self.fft_len - 1)
        lists = ([checks.whole(f"each of {name}", c, *limits) for c in row] for row in carriers)
        return [(np.array(row, int) + self._dc) % self.fft_len for row in lists]

    def _words(self, sync_words: Any) -> np.ndarray:
        words = checks.complex_array("sync_words", sync_words)
        if not words.size:
            return np.zeros((1, 0, self.fft_len), np.complex64)
        if words.ndim not in (2, 3) or words.shape[-1] != self.fft_len or np.isinf(words).any():
            raise ValueError(
                f"sync_words must be finite, and shaped ([users,] words, {self.fft_len}), "
                f"not {words.shape}"
            )
        return words.reshape(-1, *words.shape[-2:])

    def _pilot_values(self, pilot_symbols: Any) -> list[list[np.ndarray]]:
        if not any(map(len, self._pilots)):
            return []
        depth = _depth(pilot_symbols)
        if depth not in (2, 3):
            raise ValueError("pilot_symbols must hold a list of values for each OFDM symbol")
        users = [
            [checks.complex_array("pilot_symbols", row) for row in rows]
            for rows in (pilot_symbols if depth == 3 else [pilot_symbols])
        ]
        for rows in users:
            for index in range(np.lcm(len(rows), len(self._pilots)) or 1):
                shape = self._pilots[index % len(self._pilots)].shape
                if not rows or rows[index % len(rows)].shape != shape:
                    raise ValueError("pilot_symbols must have a value for each of pilot_carriers")
        return users

    def _check_training(self) -> None:
        checks.whole("the number of users", self.users, 1, checks.MAX_USERS)
        if not self.sync_length and not self._pilot_symbols:
            raise ValueError("sync_words or pilot_carriers must be given, to train on")
        counts = {len(self._sync_words), len(self._pilot_symbols)}
        if self.sync_length and self._pilot_symbols and len(counts) > 1:
            raise ValueError(
                f"sync_words is for {len(self._sync_words)} user(s), "
                f"but pilot_symbols is for {len(self._pilot_symbols)}"
            )


def _depth(nested: Any) -> int:
    """How deeply lists are nested. They may be ragged."""
    if not isinstance(nested, list | tuple | range | np.ndarray):
        return 0
    return 1 + max(map(_depth, nested), default=0)
