# SPDX-License-Identifier: GPL-3.0-or-later
"""The section that times `detect_ofdm`."""

import numpy as np

from ...channel.emulator import Channel
from ...receivers.ofdm import detect_ofdm
from .measure import SNR_DB, Effort, Report, Speed, random_symbols, ser

_FFT_LEN, _PREFIX, _PREAMBLE = 64, 16, 4
_FRAMES = ((100, 0), (500, 0), (2000, 0), (2000, 1e-6))  # OFDM symbols, and Doppler a sample
_SUBCARRIERS = np.r_[-26:0, 1:27]


def ofdm(effort: Effort) -> Report:
    rows, total = [], effort.symbols // 250  # OFDM symbols
    for length, doppler in _FRAMES:
        frames = [_frame(length, doppler, seed) for seed in range(max(total // length, 1))]
        cells = str(length), f"{doppler:g}"
        rows += [(*cells, str(n), *_speed(effort, frames, n).cells()) for n in (1, 2)]
    method = (
        f"resource elements through detect_ofdm. 2 users sending, 8 antennas, QPSK at {SNR_DB} dB, "
        f"{len(_SUBCARRIERS)} subcarriers, and {_PREAMBLE} OFDM symbols of training in each frame."
    )
    titles = ["OFDM symbols a frame", "fd a sample", "Users detected", "Million a second", "SER"]
    return Report(method, titles, rows)


def _frame(length: int, doppler: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """What two users sent, and the grid that 8 antennas receive."""
    sent = random_symbols((2, length, len(_SUBCARRIERS)), seed)
    spectra = np.zeros((2, length, _FFT_LEN), complex)
    spectra[..., _SUBCARRIERS] = sent
    waves = np.fft.ifft(spectra, norm="ortho")[..., np.arange(-_PREFIX, _FFT_LEN)]
    channel = Channel(2, 8, snr_db=SNR_DB, doppler=doppler, seed=seed)
    received = channel.process(waves.reshape(2, -1).T).reshape(length, -1, 8)[:, _PREFIX:]
    return sent, np.fft.fft(received, axis=1, norm="ortho")[:, _SUBCARRIERS].astype(np.complex64)


def _speed(effort: Effort, frames: list[tuple[np.ndarray, np.ndarray]], count: int) -> Speed:
    sent = np.array([symbols[:count] for symbols, _ in frames])
    trainings = sent.copy()
    trainings[:, :, _PREAMBLE:] = np.nan
    seconds, found = effort.fastest(
        lambda: [
            detect_ofdm(grid, training, "qpsk", _SUBCARRIERS).symbols
            for (_, grid), training in zip(frames, trainings, strict=True)
        ]
    )
    is_data = np.isnan(trainings)
    return Speed(sent[:, 0].size / seconds, ser(np.array(found)[is_data], sent[is_data]))
