# SPDX-License-Identifier: GPL-3.0-or-later
"""The section of `jpdf bench` that times `detect_ofdm`."""

import numpy as np

from ...channel.emulator import Channel
from ...receivers.ofdm import detect_ofdm
from .measure import SNR_DB, SectionResult, Speed, Workload, random_symbols, ser

_FFT_LEN = 64
_CP_LEN = 16  # samples of cyclic prefix
_TRAINING_SYMBOLS = 4  # wholly known OFDM symbols at the start of a frame
# The OFDM symbols per frame, and the Doppler in cycles per sample.
_FRAMES = ((100, 0), (500, 0), (2000, 0), (2000, 1e-6))
_SUBCARRIERS = np.r_[-26:0, 1:27]


def ofdm(workload: Workload) -> SectionResult:
    """Resource elements per second, by the length of the frame and the number of users detected."""
    rows, total = [], workload.symbols // 250  # OFDM symbols
    for length, doppler in _FRAMES:
        frames = [_frame(length, doppler, seed) for seed in range(max(total // length, 1))]
        cells = str(length), f"{doppler:g}"
        rows += [(*cells, str(n), *_speed(workload, frames, n).cells()) for n in (1, 2)]
    method = (
        f"resource elements through detect_ofdm. 2 users sending, 8 antennas, QPSK at {SNR_DB} dB, "
        f"{len(_SUBCARRIERS)} subcarriers, and {_TRAINING_SYMBOLS} OFDM symbols of training "
        "per frame."
    )
    titles = [
        "OFDM symbols per frame",
        "fd per sample",
        "Users detected",
        "Million per second",
        "SER",
    ]
    return SectionResult(method, titles, rows)


def _frame(length: int, doppler: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """What two users sent, and the grid that 8 antennas receive."""
    sent = random_symbols((2, length, len(_SUBCARRIERS)), seed)
    spectra = np.zeros((2, length, _FFT_LEN), complex)
    spectra[..., _SUBCARRIERS] = sent
    waves = np.fft.ifft(spectra, norm="ortho")[..., np.arange(-_CP_LEN, _FFT_LEN)]
    channel = Channel(2, 8, snr_db=SNR_DB, doppler=doppler, seed=seed)
    received = channel.process(waves.reshape(2, -1).T).reshape(length, -1, 8)[:, _CP_LEN:]
    return sent, np.fft.fft(received, axis=1, norm="ortho")[:, _SUBCARRIERS].astype(np.complex64)


def _speed(workload: Workload, frames: list[tuple[np.ndarray, np.ndarray]], users: int) -> Speed:
    """Times the detection of the first `users` users in every frame."""
    sent = np.array([symbols[:users] for symbols, _ in frames])
    trainings = sent.copy()
    trainings[:, :, _TRAINING_SYMBOLS:] = np.nan
    seconds, detected = workload.fastest(
        lambda: [
            detect_ofdm(grid, training, "qpsk", _SUBCARRIERS).symbols
            for (_, grid), training in zip(frames, trainings, strict=True)
        ]
    )
    is_data = np.isnan(trainings)
    return Speed(sent[:, 0].size / seconds, ser(np.array(detected)[is_data], sent[is_data]))
