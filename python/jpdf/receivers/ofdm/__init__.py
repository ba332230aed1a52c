# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM detection, a frame at a time. docs/ofdm.md describes the method."""

from functools import lru_cache

import numpy as np

from ... import checks
from ...dsp.blas import one_thread
from ...dsp.constellation import Constellation
from ...dsp.known_symbols import training_symbols
from ..results import Detection, State, Status
from .frame import MOST_BEAMS, Frame
from .options import Options
from .receiver import Receiver

MAX_SUBCARRIERS = 8192
MAX_INDEX = 1 << 20
MAX_PILOT = 1000
MAX_ENTRIES = 1 << 24  # of the covariances of one block of rows

_named = lru_cache(maxsize=16)(Constellation)  # making one takes a fortieth of a short frame's time


def detect_ofdm(
    grid: object,
    training: object,
    constellation: object,
    subcarriers: object = None,
    **options: object,
) -> Detection:
    """Detects the users of one OFDM frame, and rejects whoever else is in it.

    The model is grid[t, c] = sum over users of h[t, c] x[t, c] + interference + noise.

    grid: the FFT outputs, (OFDM symbols, subcarriers, antennas).
    training: what is known to have been sent, ([users,] OFDM symbols, subcarriers). NaN is not
        known, and zero is silence. The results have this shape.
    constellation: a name, an array of points, or a GNU Radio constellation.
    subcarriers: each column's signed frequency index. By default they rise in steps of one.

    Options are chosen from the data unless given, and each user's `Status.choices` has them.

    cancel_users: whether to subtract the other users' decisions.
    cancel_distortion: whether to subtract what a compressing amplifier added at the sender.
    interference_span: the subcarriers on either side that share an estimate of the interference.
    doppler: how fast the channel fades, in cycles an OFDM symbol.
    phase_noise: the deviation that a user's phase gains in each OFDM symbol, in radians.
    passes: how often to fit again on the decisions.
    """
    settings = Options.checked(options)
    alphabet = (_named if isinstance(constellation, str) else Constellation)(constellation)
    samples, given = _checked_grid(grid), checks.complex_array("training", training)
    rows, columns, _ = samples.shape
    if given.ndim not in (2, 3) or given.shape[-2:] != (rows, columns) or not given.size:
        raise ValueError(
            f"training must be shaped ([users,] {rows}, {columns}), like the grid's OFDM symbols "
            f"and subcarriers, not {given.shape}"
        )
    flat = training_symbols("training", given.reshape(-1, rows * columns))
    known, scale = flat.reshape(-1, rows, columns), np.float32(alphabet.energy**0.5)
    _check_size(len(known), columns, samples.shape[2])
    if (abs(flat.view(np.float32)) > MAX_PILOT * scale).any():
        raise ValueError(
            f"training must be on the constellation's scale, but exceeds {MAX_PILOT} times its RMS"
        )
    indices = _checked_subcarriers(subcarriers, columns)
    with one_thread():
        frame = Frame.prepare(samples, known * (1 / scale), indices)
        if frame is None:
            symbols, statuses = np.zeros_like(known), (Status(),) * len(known)
            states = np.full(known.shape, State.IDLE, np.int8)
        else:
            outputs, statuses = Receiver(frame, alphabet, settings).run()
            outputs *= scale
            symbols = frame.restore(outputs, columns)
            states = np.int8(State.TRACKING) - ~np.isnan(known.real)
    symbols = symbols.reshape(given.shape)
    return Detection(symbols, alphabet.nearest(symbols), states.reshape(given.shape), statuses)


def _checked_grid(grid: object) -> np.ndarray:
    is_ready = isinstance(grid, np.ndarray) and grid.dtype == np.complex64  # in any layout
    samples = np.asarray(grid) if is_ready else checks.complex_array("grid", grid)
    if samples.ndim != 3 or not samples.size:
        raise ValueError(
            f"grid must be shaped (OFDM symbols, subcarriers, antennas), not {samples.shape}"
        )
    checks.whole("the number of subcarriers in grid", samples.shape[1], 1, MAX_SUBCARRIERS)
    checks.whole("the number of antennas in grid", samples.shape[2], 1, checks.MAX_ANTENNAS)
    return samples


def _check_size(users: int, subcarriers: int, antennas: int) -> None:
    if subcarriers * (users + min(antennas, MOST_BEAMS)) ** 2 > MAX_ENTRIES:
        raise ValueError(
            f"{users} users on {subcarriers} subcarriers and {antennas} antennas is too large a "
            "problem: detect fewer subcarriers or users at a time"
        )


def _checked_subcarriers(subcarriers: object, columns: int) -> np.ndarray:
    if subcarriers is None:
        return np.arange(columns) - columns // 2
    given = checks.complex_array("subcarriers", subcarriers)
    if given.shape != (columns,):
        raise ValueError(
            f"subcarriers must have one index for each of the grid's {columns} columns, "
            f"not the shape {given.shape}"
        )
    values = given.tolist()
    if not all(abs(value) <= MAX_INDEX and value == int(value.real) for value in values):
        raise ValueError(f"subcarriers must be whole numbers from {-MAX_INDEX} to {MAX_INDEX}")
    if len(set(values)) != columns:
        raise ValueError("subcarriers must all be different")
    return given.real.astype(int)
