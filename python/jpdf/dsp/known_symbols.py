# SPDX-License-Identifier: GPL-3.0-or-later
"""Validates the known symbols that a caller gives: a training sequence, and any pilots."""

import numpy as np

from .. import checks


def known_symbols(name: str, value: object) -> np.ndarray:
    """Returns a checked copy of known symbols, shaped (users, length).

    Args:
        name: The argument's name, for error messages.
        value: Symbols shaped (length,) or (users, length). NaN marks a symbol that is not known.
    """
    known = checks.complex_array(name, value)
    if known.ndim not in (1, 2) or not known.size:
        raise ValueError(f"{name} must be shaped (length,) or (users, length), not {known.shape}")
    if np.count_nonzero(np.isfinite(known)) == known.size:
        return known.reshape(-1, known.shape[-1]).copy()
    if np.isinf(known).any():
        raise ValueError(f"{name} must not hold Inf; NaN marks a symbol that is not known")
    return np.atleast_2d(np.where(np.isnan(known), np.complex64("nan"), known))


def training_symbols(name: str, value: object) -> np.ndarray:
    """Like `known_symbols`, but each user must also have a known symbol that is not zero.

    Args:
        name: The argument's name, for error messages.
        value: A whole training sequence, shaped (length,) or (users, length).
    """
    known = known_symbols(name, value)
    checks.whole(f"the number of users in {name}", len(known), 1, checks.MAX_USERS)
    if not all(np.count_nonzero(abs(symbols) > 0) for symbols in known):
        raise ValueError(f"{name} must hold a known symbol other than zero for each user")
    return known
