# SPDX-License-Identifier: GPL-3.0-or-later
"""What a caller may tell a single-user algorithm, in place of the algorithm's own estimates.

The paper assumes that the receiver knows these things, so its experiments supply them.
"""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ..streaming.algorithm import Layout


class SideInformation:
    """The true signature, noise power and transmitted symbols. Each is optional.

    A position counts symbols from the start of the stream.

    Args:
        layout: the sizes of the problem.
        signature: the wanted user's channel, ([symbols,] antennas, window), newest sample first.
        noise_power: each antenna's noise power, in the samples' units squared.
        oracle: the transmitted symbols, ([users,] symbols).
    """

    def __init__(
        self,
        layout: Layout,
        signature: ArrayLike | None,
        noise_power: float | None,
        oracle: ArrayLike | None,
    ) -> None:
        self.has_signature = signature is not None
        self.noise_power = (
            None if noise_power is None else checks.positive("noise_power", noise_power)
        )
        self._signature = None if signature is None else _signature(layout, signature)
        self._oracle = None if oracle is None else _oracle(layout, oracle)
        changes = self._signature is not None and self._signature.ndim == 2
        self._signature_series = self._signature if changes else None

    def check_covers(self, symbols: int) -> None:
        """Raises ValueError if a per-symbol array is shorter than this many symbols."""
        for name, values in (("signature", self._signature_series), ("oracle", self._oracle)):
            if values is not None and len(values) < symbols:
                raise ValueError(
                    f"{name} covers {len(values)} symbols, but the stream has at least {symbols}"
                )

    def signature_at(self, position: int) -> np.ndarray | None:
        """The given signature of one symbol, (weights,), or None if none was given."""
        return (
            self._signature if self._signature_series is None else self._signature_series[position]
        )

    def during(
        self, positions: slice | np.ndarray, user: int
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The signatures and the user's transmitted symbols at these positions.

        Either is None if it was not given. A constant signature is None too.
        """
        return (
            None if self._signature_series is None else self._signature_series[positions],
            None if self._oracle is None else self._oracle[positions, user],
        )


def _finite(name: str, value: ArrayLike) -> np.ndarray:
    array = checks.complex_array(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _signature(layout: Layout, value: ArrayLike) -> np.ndarray:
    """The checked signature as ([symbols,] weights): antenna by antenna, newest sample first."""
    signature, shape = _finite("signature", value), (layout.antennas, layout.window)
    if layout.users > 1:
        raise ValueError("signature describes one user, so it cannot be given for several")
    if signature.ndim > 3 or signature.shape[-2:] != shape:
        raise ValueError(
            f"signature must be shaped ([n,] antennas, window), here {shape}, not {signature.shape}"
        )
    return signature.reshape(*signature.shape[:-2], layout.size)


def _oracle(layout: Layout, value: ArrayLike) -> np.ndarray:
    """The checked oracle as (symbols, users)."""
    oracle = _finite("oracle", value)
    if oracle.ndim not in (1, 2) or len(np.atleast_2d(oracle)) != layout.users:
        raise ValueError(
            f"oracle must be shaped ([users,] n) for {layout.users} users, not {oracle.shape}"
        )
    return np.atleast_2d(oracle).T
