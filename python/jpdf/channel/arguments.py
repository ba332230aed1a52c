# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on the channel's arguments that hold a value per user, antenna or path."""

import numpy as np

MAX_DECIBELS = 200  # a power ratio of 1e20, which single precision still holds


def real_array(name: str, value: object, least: float, most: float) -> np.ndarray:
    """The argument `name` as an array of floats, after a check that all are within the limits."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers with rows of one length") from error
    if array.dtype.kind not in "iuf" or not ((array >= least) & (array <= most)).all():
        raise ValueError(f"{name} must hold real numbers from {least:g} to {most:g}, not {value!r}")
    return array.astype(float)


def one_per(owner: str, count: int, name: str, value: object, limit: float) -> np.ndarray:
    """The argument `name` as `count` floats, each within plus or minus `limit`.

    A single number serves for all. `owner` is what the values belong to, such as "user".
    """
    array = real_array(name, value, -limit, limit)
    if array.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} must be one number, or one per {owner} ({count}), not shaped {array.shape}"
        )
    return np.full(count, array)
