# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects the users of one OFDM frame. docs/ofdm.md describes the method.

This file checks the arguments of `detect_ofdm`. The work is done in this order:

    frame.py        cleans the samples and lays them out
    receiver.py     cuts the frame into segments
    acquisition.py  estimates the first channel from the known symbols
    segment.py      iterates between estimation (covariance.py, fading.py) and detection
    demodulator.py  makes each user's soft decisions, with phase_tracker.py
    quality.py      sums up each user's status
"""

from functools import lru_cache

import numpy as np

from ... import checks
from ...dsp.blas import one_thread
from ...dsp.constellation import Constellation
from ...dsp.known_symbols import training_symbols
from ..results import Detection, State, Status
from .frame import MAX_BEAMS, OfdmFrame
from .options import OfdmOptions
from .receiver import FrameReceiver

MAX_SUBCARRIERS = 8192
MAX_FREQUENCY_INDEX = 1 << 20  # in magnitude; the kernels accept no more
# The limit on a known symbol's real and imaginary parts, over the constellation's RMS. A training
# that exceeds it is on the wrong scale.
MAX_PILOT_AMPLITUDE = 1000
# The limit on subcarriers * (users + beams)^2, which bounds the memory of one block's matrices.
MAX_MATRIX_ENTRIES = 1 << 24

# Making a Constellation takes a fortieth of a short frame's time, so named ones are kept.
_named_constellation = lru_cache(maxsize=16)(Constellation)


def detect_ofdm(
    grid: object,
    training: object,
    constellation: object,
    subcarriers: object = None,
    *,
    cancel_users: bool = True,
    cancel_distortion: bool | None = None,
    interference_span: int | None = None,
    doppler: float | None = None,
    phase_noise: float | None = None,
    passes: int | None = None,
    **unknown_options: object,
) -> Detection:
    """Detects the users of one OFDM frame, and rejects any other signal in it.

    For OFDM symbol t and subcarrier c, the model of the antennas' samples is

        grid[t, c] = sum over users of h[t, c] x[t, c] + interference + noise.

    An option that is None, the default, is chosen from the data. Each user's `Status.choices`
    reports what was chosen.

    Args:
        grid: The FFT outputs, (OFDM symbols, subcarriers, antennas), at any level.
        training: The known symbols, ([users,] OFDM symbols, subcarriers), on the constellation's
            scale. NaN marks an unknown symbol, and zero marks silence.
        constellation: A name, an array of points, or a GNU Radio constellation.
        subcarriers: Each column's signed frequency index, (subcarriers,), in any order. By default
            the indices rise in steps of one.
        cancel_users: Whether to subtract the other users' soft decisions. True by default.
        cancel_distortion: Whether to subtract the distortion that a compressing amplifier added at
            the sender. It needs at least 16 subcarriers.
        interference_span: How many subcarriers on either side share an estimate of the
            interference's covariance.
        doppler: How fast the channel fades, in cycles per OFDM symbol, from 0 to 0.5.
        phase_noise: The standard deviation of the random step in a user's phase, in radians per
            OFDM symbol, from 0 to 1.
        passes: How often to estimate the channel again from the decisions, from 0 to 100. At 0,
            only the known symbols are used.
        **unknown_options: Any other keyword is refused, with a message that lists the options.

    Returns:
        A Detection whose arrays are shaped like `training`, with one Status per user. A status
        covers the whole frame, and its `carrier_offset` is in cycles per OFDM symbol.

    Raises:
        ValueError: If an argument is out of range or has the wrong shape.
    """
    options = OfdmOptions.checked(
        {
            "cancel_users": cancel_users,
            "cancel_distortion": cancel_distortion,
            "interference_span": interference_span,
            "doppler": doppler,
            "phase_noise": phase_noise,
            "passes": passes,
            **unknown_options,
        }
    )
    make_constellation = _named_constellation if isinstance(constellation, str) else Constellation
    alphabet = make_constellation(constellation)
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
    if (abs(flat.view(np.float32)) > MAX_PILOT_AMPLITUDE * scale).any():
        raise ValueError(
            "training must be on the constellation's scale, but exceeds "
            f"{MAX_PILOT_AMPLITUDE} times its RMS"
        )
    indices = _checked_subcarriers(subcarriers, columns)
    with one_thread():
        # The receiver works at unit symbol energy.
        frame = OfdmFrame.prepare(samples, known * (1 / scale), indices)
        if frame is None:
            symbols, statuses = np.zeros_like(known), (Status(),) * len(known)
            states = np.full(known.shape, State.IDLE, np.int8)
        else:
            outputs, statuses = FrameReceiver(frame, alphabet, options).run()
            outputs *= scale
            symbols = frame.to_caller_order(outputs, columns)
            # TRAINING, which is one less than TRACKING, wherever the symbol is known.
            states = np.int8(State.TRACKING) - ~np.isnan(known.real)
    symbols = symbols.reshape(given.shape)
    return Detection(symbols, alphabet.nearest(symbols), states.reshape(given.shape), statuses)


def _checked_grid(grid: object) -> np.ndarray:
    # The kernel reads complex64 with any strides, so such a grid is not copied.
    is_ready = isinstance(grid, np.ndarray) and grid.dtype == np.complex64
    samples = np.asarray(grid) if is_ready else checks.complex_array("grid", grid)
    if samples.ndim != 3 or not samples.size:
        raise ValueError(
            f"grid must be shaped (OFDM symbols, subcarriers, antennas), not {samples.shape}"
        )
    checks.whole("the number of subcarriers in grid", samples.shape[1], 1, MAX_SUBCARRIERS)
    checks.whole("the number of antennas in grid", samples.shape[2], 1, checks.MAX_ANTENNAS)
    return samples


def _check_size(users: int, subcarriers: int, antennas: int) -> None:
    if subcarriers * (users + min(antennas, MAX_BEAMS)) ** 2 > MAX_MATRIX_ENTRIES:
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
    if not all(abs(value) <= MAX_FREQUENCY_INDEX and value == int(value.real) for value in values):
        raise ValueError(
            "subcarriers must be whole numbers "
            f"from {-MAX_FREQUENCY_INDEX} to {MAX_FREQUENCY_INDEX}"
        )
    if len(set(values)) != columns:
        raise ValueError("subcarriers must all be different")
    return given.real.astype(int)
