# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's cost: the SER as estimated from one output, and its gradient, for BPSK and QAM.

A kernel of width rho is centred on the output x. The part of it that lies beyond a decision
boundary estimates the probability of an error. Equation numbers are those of arXiv:1510.07735, and
__init__.py explains the letters.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SerCost:
    """The cost of any linear filter f, with the output x = f^H r and the real gain omega = f^H h.

    To try another kernel, override `kernel` in a subclass. The updates need nothing else. `ser`
    also needs the kernel's integral, `kernel_tail`.

    Attributes:
        M: the constellation's size: 2 for BPSK, or 4, 16, 64 or 256 for square QAM.
        rho: the kernel's width, in the output's units. The paper sets it to 1.06 sigma.
    """

    M: int
    rho: float

    @property
    def is_qam(self) -> bool:
        """False for BPSK."""
        return self.M > 2

    @property
    def phi(self) -> float:
        """The factor in (42): how many boundaries a QAM point has on one axis, on average."""
        return (2 * math.sqrt(self.M) - 2) / math.sqrt(self.M)

    def kernel(self, distance: float) -> float:
        """(23): the Gaussian estimate of the output's density, at `distance` from the output."""
        return np.exp(-(distance**2) / (2 * self.rho**2)) / (math.sqrt(2 * math.pi) * self.rho)

    def kernel_tail(self, margin: float) -> float:
        """The kernel's area beyond a boundary that the output clears by `margin`: Q(margin / rho).

        This is the integral in (25), (43) and (46).
        """
        return math.erfc(margin / (math.sqrt(2) * self.rho)) / 2

    def decide(self, symbol: complex) -> complex:
        """(18), (37), (38): the point that is nearest to `symbol`, which is x / omega."""
        if not self.is_qam:
            return 1 if symbol.real >= 0 else -1
        outermost = math.sqrt(self.M) - 1
        odd = 2 * np.ceil(np.array([symbol.real, symbol.imag]) / 2) - 1
        return complex(*np.clip(odd, -outermost, outermost))

    def ser(self, x: complex, omega: float, b: complex) -> float:
        """The estimated SER of the output `x`, at the gain `omega`, if the symbol `b` was sent."""
        return self.qam_ser(x, omega, b) if self.is_qam else self.bpsk_ser(x, b)

    def bpsk_ser(self, x: complex, b: complex) -> float:
        """(24), (25): the kernel's area on the wrong side of zero. The arguments are `ser`'s."""
        return self.kernel_tail(np.sign(b.real) * x.real)

    def qam_ser(self, x: complex, omega: float, b: complex) -> float:
        """(33), (42), (43), (46): the sum of the two axes' SERs. The arguments are `ser`'s."""
        real_margin, imag_margin = qam_margins(x, omega, b)
        return self.phi * (self.kernel_tail(real_margin) + self.kernel_tail(imag_margin))

    def gradient(
        self, x: complex, omega: float, b: complex, r: np.ndarray, h: np.ndarray
    ) -> np.ndarray:
        """(LP,): the gradient of `ser` for a full-length filter.

        Each of the paper's gradients is a matrix times this: T P^H for w, and D^H for p. The paper
        writes them as derivatives by conj(f). What it prints is twice that: d/dRe(f) + j d/dIm(f).

        Args:
            x: the output.
            omega: the gain. BPSK does not use it.
            b: the symbol that was sent, or else the decision.
            r: (LP,) the window.
            h: (LP,) the signature. BPSK does not use it.
        """
        return self.qam_gradient(x, omega, b, r, h) if self.is_qam else self.bpsk_gradient(x, b, r)

    def bpsk_gradient(self, x: complex, b: complex, r: np.ndarray) -> np.ndarray:
        """What (26) and (29) share. The arguments are `gradient`'s."""
        return -np.sign(b.real) * self.kernel(x.real) * r

    def qam_gradient(
        self, x: complex, omega: float, b: complex, r: np.ndarray, h: np.ndarray
    ) -> np.ndarray:
        """What (44) and (45) share, plus what (47) and (48) share. The arguments are `gradient`'s.

        The terms in h are there because the boundaries move with the gain.
        """
        real_margin, imag_margin = qam_margins(x, omega, b)
        real = self.kernel(real_margin) * ((b.real - 1) * h - r)
        imag = self.kernel(imag_margin) * ((b.imag - 1) * h + 1j * r)
        return self.phi * (real + imag)

    def rotate_to_real_gain(self, f: np.ndarray, omega: complex) -> tuple[np.ndarray, float]:
        """(35), (36): the filter, rotated to make its gain real and positive, and that gain.

        BPSK needs no gain, so its filter stays as it is and its gain is taken to be 1.

        Args:
            f: either filter of a branch, (D,) or (I,).
            omega: the branch's complex gain. If it is zero it has no phase, and f stays as it is.
        """
        if not self.is_qam:
            return f, 1.0
        return (f * omega / abs(omega) if omega else f), abs(omega)


def qam_margins(x: complex, omega: float, b: complex) -> tuple[float, float]:
    """How far the output is above its lower boundary on each axis: the limits in (42) and (46).

    The paper counts only the lower boundary, also for the lowest level, which has none.

    Args:
        x: the output.
        omega: the gain, which scales the boundaries.
        b: the symbol that was sent, or else the decision.
    """
    return x.real - omega * (b.real - 1), x.imag - omega * (b.imag - 1)
