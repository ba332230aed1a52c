# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's equations and its rivals', with explicit matrices and in the paper's letters."""

from dataclasses import dataclass

import numpy as np
from gnuradio import jpdf
from scipy.linalg import hankel, toeplitz
from scipy.stats import norm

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
    def kernel(self):
        return Kernel(len(self.points), 1.06 * self.sigma)


@dataclass
class Kernel:
    """For any filter f with the output x = f^H u and the gain omega = f^H g."""

    M: int
    rho: float

    @property
    def is_qam(self):
        return self.M > 2

    @property
    def phi(self):
        return (2 * np.sqrt(self.M) - 2) / np.sqrt(self.M)

    def cost(self, x, omega, b):
        if not self.is_qam:
            return norm.cdf(-x.real * np.sign(b.real) / self.rho)
        real = norm.cdf((omega * (b.real - 1) - x.real) / self.rho)
        imag = norm.cdf((omega * (b.imag - 1) - x.imag) / self.rho)
        return self.phi * (real + imag)

    def gradient(self, x, omega, b, r, h):
        """The factor that all the paper's gradients share: each is a matrix times this."""

        def density(distance):
            return np.exp(-(distance**2) / (2 * self.rho**2)) / (np.sqrt(2 * np.pi) * self.rho)

        if not self.is_qam:
            return -np.sign(b.real) * density(x.real) * r
        real = density(omega * (b.real - 1) - x.real) * ((b.real - 1) * h - r)
        imag = density(omega * (b.imag - 1) - x.imag) * (1j * r + (b.imag - 1) * h)
        return self.phi * (real + imag)

    def rotate(self, f, omega):
        """The filter and its gain after the phase rotation."""
        if not self.is_qam:
            return f, 1.0
        return (f * omega / abs(omega) if omega else f), abs(omega)


def H(matrix):
    return matrix.conj().T


def convolution(first_column, rows, columns):
    padded = np.concatenate([first_column, np.zeros(rows)])[:rows]
    return toeplitz(padded, np.zeros(columns))


def prestored(LP, D, B):
    return [LP // D * np.arange(D) + branch for branch in range(B)]


class Branch:
    """Steps 5 and 6 of Table I, and steps 5 to 8 of Table II."""

    def __init__(self, kernel, pattern, length, h):
        self.kernel, self.LP = kernel, len(h)
        self.T = (np.asarray(pattern)[:, None] == np.arange(self.LP)).astype(float)
        self.w, self.p = self.T @ h, np.eye(length, dtype=complex)[0]
        self.omega = self.output(h).real if kernel.is_qam else 1.0

    def S(self, length=None):
        return convolution(self.p[:length], self.LP, self.LP) @ H(self.T)

    def D(self):
        return convolution(H(self.T) @ self.w, self.LP, len(self.p))

    def output(self, r, rank=None, length=None):
        return H(self.w[:rank]) @ H(self.S(length)[:, :rank]) @ r

    def prefilter_gradient(self, r, h, b):
        return H(self.D()) @ self.kernel.gradient(self.output(r), self.omega, b, r, h)

    def filter_gradient(self, r, h, b):
        return H(self.S()) @ self.kernel.gradient(self.output(r), self.omega, b, r, h)

    def adapt(self, r, h, b, mu_w, mu_p):
        self.p = self.p - mu_p * self.prefilter_gradient(r, h, b)
        self.p, self.omega = self.kernel.rotate(self.p, self.output(h))
        self.w = self.w - mu_w * self.filter_gradient(r, h, b)
        self.w, self.omega = self.kernel.rotate(self.w, self.output(h))


class Summed:
    """Branches whose sum is the output. Each steps down the gradient of the sum's cost."""

    def __init__(self, kernel, patterns, length, h):
        self.kernel, self.branches = kernel, [Branch(kernel, v, length, h) for v in patterns]
        for branch in self.branches:
            U, s, Vh = np.linalg.svd(branch.T @ hankel(h, np.zeros(length)))
            branch.w, branch.p = s[0] * U[:, 0], Vh[0]
            f = branch.S() @ branch.w
            branch.w = branch.w * (H(f) @ h) / (H(f) @ f)
            h = h - branch.S() @ branch.w

    def output(self, r):
        return sum(branch.output(r) for branch in self.branches)

    def align(self, h):
        gain = self.output(h)
        for branch in self.branches:
            branch.w, self.omega = self.kernel.rotate(branch.w, gain)

    def gradients(self, part, r, h, b):
        shared = self.kernel.gradient(self.output(r), self.omega, b, r, h)
        return [H(each.S() if part == "w" else each.D()) @ shared for each in self.branches]

    def adapt(self, r, h, b, mu_w, mu_p):
        for part, mu in (("p", mu_p), ("w", mu_w)):
            for branch, gradient in zip(self.branches, self.gradients(part, r, h, b), strict=True):
                setattr(branch, part, getattr(branch, part) - mu * gradient)
            self.align(h)


class Projected:
    """A short MSER filter w behind a projection S."""

    def __init__(self, kernel, S, h):
        self.kernel, self.S, self.w = kernel, S, H(S) @ h
        self.omega = self.output(h).real if kernel.is_qam else 1.0

    def output(self, r):
        return H(self.w) @ H(self.S) @ r

    def align(self, h):
        self.w, self.omega = self.kernel.rotate(self.w, self.output(h))

    def filter_gradient(self, r, h, b):
        return H(self.S) @ self.kernel.gradient(self.output(r), self.omega, b, r, h)

    def projection_gradient(self, r, h, b):
        return np.outer(self.kernel.gradient(self.output(r), self.omega, b, r, h), H(self.w))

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
