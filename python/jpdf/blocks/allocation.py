# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the arguments of the stock OFDM Carrier Allocator into `detect_ofdm`'s training grid.

A frame is the sync words, followed by OFDM symbols that carry data and pilots. The lists of
occupied carriers, pilot carriers and pilot symbols each have one entry per OFDM symbol, and repeat
cyclically.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks

MAX_FFT_LEN = 8192


class CarrierAllocation:
    """What each user sends on each subcarrier of a frame, as far as the receiver knows.

    The arguments are those of the `ofdm_receiver` block.

    Attributes:
        users: the number of users.
        sync_length: the number of sync words, which are the first OFDM symbols of a frame.
        bins: the indices into the FFT's output of the subcarriers in use, in order of frequency.
        subcarriers: the signed frequency index of each of `bins`. DC is 0.
    """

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
        self._dc_bin = self.fft_len // 2 if checks.flag("input_is_shifted", is_shifted) else 0
        self._occupied = self._checked_bins("occupied_carriers", occupied_carriers)
        self._pilots = self._checked_bins("pilot_carriers", pilot_carriers)
        if not any(map(len, self._occupied)):
            raise ValueError("occupied_carriers must name at least one carrier")
        self._sync_words = self._checked_sync_words(sync_words)
        self._pilot_symbols = self._checked_pilot_symbols(pilot_symbols)
        self.users = max(len(self._sync_words), len(self._pilot_symbols))
        self.sync_length = self._sync_words.shape[1]
        self._check_training()
        used = np.unique(np.concatenate([*self._occupied, *self._pilots]))
        frequencies = (used - self._dc_bin + self.fft_len // 2) % self.fft_len - self.fft_len // 2
        self.bins = used[np.argsort(frequencies)]
        self.subcarriers = np.sort(frequencies)

    def training(self, length: int) -> np.ndarray:
        """The known symbols of a frame of `length` OFDM symbols, which includes the sync words.

        The shape is (users, length, subcarriers in use). Data symbols are NaN, and silence is zero.
        """
        grid = np.zeros((self.users, length, self.fft_len), np.complex64)
        grid[:, : self.sync_length] = self._sync_words
        for index in range(length - self.sync_length):
            symbol = grid[:, self.sync_length + index]
            symbol[:, self._occupied[index % len(self._occupied)]] = np.nan
            for user, values in enumerate(self._pilot_symbols):
                symbol[user, self._pilots[index % len(self._pilots)]] = values[index % len(values)]
        return grid[:, :, self.bins]

    def _checked_bins(self, name: str, carriers: Any) -> list[np.ndarray]:
        """For each OFDM symbol, the FFT bins of these signed carrier numbers."""
        if not _depth(carriers) or any(_depth(row) != 1 for row in carriers):
            raise ValueError(f"{name} must hold a list of carriers for each OFDM symbol")
        limits = (-self.fft_len, self.fft_len - 1)
        lists = ([checks.whole(f"each of {name}", c, *limits) for c in row] for row in carriers)
        return [(np.array(row, int) + self._dc_bin) % self.fft_len for row in lists]

    def _checked_sync_words(self, sync_words: Any) -> np.ndarray:
        """The sync words, shaped (users, words, fft_len)."""
        words = checks.complex_array("sync_words", sync_words)
        if not words.size:
            return np.zeros((1, 0, self.fft_len), np.complex64)
        if words.ndim not in (2, 3) or words.shape[-1] != self.fft_len or np.isinf(words).any():
            raise ValueError(
                f"sync_words must be finite, and shaped ([users,] words, {self.fft_len}), "
                f"not {words.shape}"
            )
        return words.reshape(-1, *words.shape[-2:])

    def _checked_pilot_symbols(self, pilot_symbols: Any) -> list[list[np.ndarray]]:
        """The pilots' values, indexed by user and then by OFDM symbol."""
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
