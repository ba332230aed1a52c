# SPDX-License-Identifier: GPL-3.0-or-later
"""A signal in the paper's letters, its rivals with explicit matrices, and finite differences.

The paper's own equations are in the package, in receivers/mser_jpdf/reference/.
"""

from dataclasses import dataclass

import numpy as np
from gnuradio import jpdf

from gnuradio.jpdf.receivers.mser_jpdf.reference.cost import SerCost

BPSK = np.array([-1.0, 1.0], complex)
QAM = np.array([m + 1j * n for m in (-3, -1, 1, 3) for n in (-3, -1, 1, 3)])
POINTS = {"bpsk": BPSK, "16qam": QAM}


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@dataclass
class Record:
    """Two users through three drifting paths, on the paper's scale."""

    points: np.ndarray
    b: np.ndarray
    samples: np.ndarray
    r: np.ndarray  # (n, LP)
    h: np.ndarray  # (n, LP)
    sigma: float
    training: int
    window: int
    delay: int

    @classmethod
    def draw(cls, name, antennas=7, window=3, delay=0, n=60, training=40, seed=0):
        rng, points, sigma, rows = np.random.default_rng(seed), POINTS[name], 0.3, n + delay
        drift = np.linspace(0, 0.1, rows)[:, None, None, None] * gaussian(rng, 2, antennas, 3)
        taps = (gaussian(rng, 2, antennas, 3) + drift) * [0.8, 0.5, 0.2] / np.sqrt(antennas)
        taps[:, 1] /= 2
        b = rng.choice(points, (rows, 2))
        samples = sigma * gaussian(rng, rows, antennas)
        r, h = np.zeros((2, n, antennas, window), complex)
        for i, path in np.ndindex(rows, 3):
            if i >= path:
                samples[i] += b[i - path] @ taps[i, :, :, path]
        for i, p in np.ndindex(n, window):
            if (row := i + delay - p) >= 0:
                r[i, :, p] = samples[row]
            if 0 <= delay - p < 3:
                h[i, :, p] = taps[row, 0, :, delay - p]
        flat = r.reshape(n, -1), h.reshape(n, -1)
        return cls(points, b[:n, 0], samples, *flat, sigma, training, window, delay)

    def detect(self, algorithm, **options):
        """The detection, and the weights after it, as w with the output w^H r."""
        detector = jpdf.Detector(
            self.samples.shape[1],
            self.points,
            algorithm=algorithm,
            window=self.window,
            delay=self.delay,
            signature=self.h.reshape(len(self.h), -1, self.window),
            noise_power=self.sigma**2,
            **options,
        )
        detector.train(self.b[: self.training])
        return detector.process(self.samples), detector.weights.ravel().conj()

    def decide(self, symbol):
        return self.points[abs(symbol - self.points).argmin()]

    @property
    def cost(self):
        return SerCost(len(self.points), 1.06 * self.sigma)


def H(matrix):
    return matrix.conj().T


class Projected:
    """A short MSER filter w behind a projection S."""

    def __init__(self, cost, S, h):
        self.cost, self.S, self.w = cost, S, H(S) @ h
        self.omega = self.output(h).real if cost.is_qam else 1.0

    def output(self, r):
        return H(self.w) @ H(self.S) @ r

    def align(self, h):
        self.w, self.omega = self.cost.rotate_to_real_gain(self.w, self.output(h))

    def filter_gradient(self, r, h, b):
        return H(self.S) @ self.cost.gradient(self.output(r), self.omega, b, r, h)

    def projection_gradient(self, r, h, b):
        return np.outer(self.cost.gradient(self.output(r), self.omega, b, r, h), H(self.w))

    def adapt(self, r, h, b, mu):
        self.w = self.w - mu * self.filter_gradient(r, h, b)
        self.align(h)


def finite_differences(cost, array):
    """d/dRe + j d/dIm of `cost()`, which reads `array`. This is the paper's gradient."""
    gradient = np.zeros_like(array)
    for index in np.ndindex(array.shape):
        centre = array[index]
        for direction in (1, 1j):
            for sign in (1, -1):
                array[index] = centre + 1e-6 * sign * direction
                gradient[index] += sign * direction * cost() / 2e-6
        array[index] = centre
    return gradient
