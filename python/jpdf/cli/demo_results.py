# SPDX-License-Identifier: GPL-3.0-or-later
"""What `jpdf demo` simulates and measures: the uplink, its bursts, and the totals over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Uplink:
    """Users of equal power who send to one antenna array at once. The first user is decoded.

    Args:
        antennas: the number of receiving antennas.
        users: the number of transmitters. All but the first are interferers.
        constellation: every user's constellation, by name, such as "16qam".
        snr_db: one user's Es/N0, summed over the whole array, in dB.
        doppler: the maximum Doppler shift of the fading, in cycles per symbol.
        training_length: the known symbols at the start of a burst.
        burst_length: the symbols of a burst, its training included.
    """

    antennas: int
    users: int
    constellation: str
    snr_db: float
    doppler: float = 1e-5
    training_length: int = 300
    burst_length: int = 1500

    @property
    def payload_length(self) -> int:
        """The symbols per burst that follow the training. Errors are counted only in these."""
        return self.burst_length - self.training_length

    @property
    def title(self) -> str:
        """One line that describes the uplink, for the table and the picture."""
        return (
            f"{counted(self.users, 'user')} on {counted(self.antennas, 'antenna')}, "
            f"{self.constellation.upper()} at {self.snr_db:g} dB, "
            f"{self.training_length} training symbols"
        )


@dataclass(frozen=True)
class Burst:
    """One burst of the first user's, as sent and as received. The mappings are by receiver name.

    Args:
        sent: the transmitted symbols, shaped (burst_length,).
        first_antenna: the first antenna's samples, shaped (burst_length,).
        soft_symbols: each receiver's estimates of `sent`, shaped (burst_length,).
        ser: each receiver's symbol error rate in the payload.
        choices: what each receiver had chosen from the data by the end, as in `Status.choices`.
    """

    sent: np.ndarray
    first_antenna: np.ndarray
    soft_symbols: Mapping[str, np.ndarray]
    ser: Mapping[str, float]
    choices: Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Comparison:
    """The results of several receivers, which were all given the same samples.

    Args:
        uplink: what was simulated.
        receivers: the receivers' names, in the order in which they are shown.
        bursts: at least one burst, each on its own channel.
    """

    uplink: Uplink
    receivers: Sequence[str]
    bursts: Sequence[Burst]

    @property
    def payload_symbols(self) -> int:
        """The number of symbols in which errors were counted, over all bursts."""
        return len(self.bursts) * self.uplink.payload_length

    def ser(self, receiver: str) -> float:
        """The symbol error rate of the receiver of this name, over all payloads."""
        return float(np.mean([burst.ser[receiver] for burst in self.bursts]))

    def errors(self, receiver: str) -> int:
        """The number of wrong symbols from the receiver of this name, over all payloads."""
        return round(self.ser(receiver) * self.payload_symbols)

    def learning_curve(self, receiver: str) -> np.ndarray:
        """The mean squared error of the receiver of this name, at each symbol of a burst.

        The mean is over the bursts, and the result is shaped (burst_length,).
        """
        errors = [burst.soft_symbols[receiver] - burst.sent for burst in self.bursts]
        return np.asarray(np.mean(np.abs(errors) ** 2, axis=0))


def counted(number: int, noun: str) -> str:
    """The number with its noun, in the singular or the plural: "1 user", or "6 users"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
