# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of a burst, which the framer and the deframer share: training, pilots and payload."""

import numpy as np

from .. import checks
from ..dsp.known_symbols import training_symbols

MAX_BURST_LENGTH = 1 << 20  # symbols


def burst_template(training_sequence: object, burst_length: object) -> np.ndarray:
    """One user's burst, shaped (burst_length,), with NaN in the place of each payload symbol."""
    training, *others = training_symbols("training_sequence", training_sequence)
    if others:
        raise ValueError("training_sequence must be one user's, shaped (length,)")
    length = checks.whole("burst_length", burst_length, len(training), MAX_BURST_LENGTH)
    template = np.pad(training, (0, length - len(training)), constant_values=np.nan)
    if not np.isnan(template).any():
        raise ValueError(f"burst_length counts the training, so {length} leaves no payload")
    return template
