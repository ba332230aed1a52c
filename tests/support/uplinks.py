# SPDX-License-Identifier: GPL-3.0-or-later
"""An emulated uplink with its answers, for tests of the self-tuning receivers."""

import numpy as np
from gnuradio import jpdf

TAIL = 8  # the last symbols' echoes are cut off


class Uplink:
    algorithm = "jpdf"  # unless the options name another; the fixture `both_receivers` varies it

    def __init__(
        self, length=4000, users=3, antennas=8, constellation="qpsk", training=200, **channel
    ):
        channel = {"snr_db": 22, "seed": 0, **channel}
        self.points = jpdf.constellation_points(constellation)
        self.rng = np.random.default_rng([channel["seed"], 1])
        self.indices = self.rng.integers(len(self.points), size=(users, length))
        self.sent = self.points[self.indices]
        self.training = self.sent[0, :training]
        self._channel = {"users": users, "antennas": antennas, **channel}
        self.samples = self.receive(self.sent)

    def receive(self, sent, **changes):
        """Other symbols, through the same channel and noise."""
        return jpdf.Channel(**{**self._channel, **changes}).process(sent.T)

    def detect(self, training=None, **options):
        training = self.training if training is None else training
        options.setdefault("algorithm", self.algorithm)
        return finite(jpdf.detect(self.samples, training, self.points, **options))

    def detector(self, **options):
        options.setdefault("algorithm", self.algorithm)
        return jpdf.Detector(self.samples.shape[1], self.points, **options)

    def trained_at(self, *starts, **options):
        """A detection with the true training at each start."""
        detector = self.detector(**options)
        for start in starts:
            detector.train(self.sent[0, start : start + len(self.training)], at=start)
        return finite(detector.finish(self.samples))

    def ser(self, found, start=None, stop=None):
        """Of the users found, by default over the payload."""
        indices = np.atleast_2d(found.indices)
        start = len(self.training) if start is None else start
        part = slice(start, stop or min(indices.shape[1], self.indices.shape[1]) - TAIL)
        return float(np.mean(indices[:, part] != self.indices[: len(indices), part]))

    def error_db(self, found, start, stop=-TAIL):
        return 10 * np.log10(np.mean(abs(found.symbols - self.sent[0])[start:stop] ** 2))


def finite(found):
    assert np.isfinite(found.symbols).all()
    assert all(np.isfinite([s.sinr_db, s.carrier_offset]).all() for s in found.statuses)
    return found


def noise(rng, *shape):
    """Of unit power."""
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)
