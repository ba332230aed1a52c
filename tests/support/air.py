# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts as a radio delivers them, made without the emulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gnuradio import jpdf

from .uplinks import noise

REACH = 6  # symbols of the pulse on each side
STEPS = 2048  # of the pulse's table, in a symbol


def preamble(kind, length, constellation="qpsk", seed=0):
    place = np.arange(length)
    word = jpdf.training_sequence(length, "bpsk", seed=seed)
    opening = place < 3 * length // 4
    chirp = place * (place + length % 2) / length
    return {
        "random": jpdf.training_sequence(length, constellation, seed=seed),
        "bpsk": word,
        "alternating": np.where(opening, (-1.0) ** place, word),
        "carrier": np.where(opening, 1, word),
        "repeated": np.where(opening, word[place % 8], word),
        "periodic": jpdf.training_sequence(length // 4, seed=seed)[place % (length // 4)],
        "zadoff-chu": np.exp(-1j * np.pi * chirp),
        "zadoff-chu-25": np.exp(-25j * np.pi * chirp),
    }[kind].astype(np.complex64)


def pulse(rolloff):
    """A root raised cosine of unit energy, from its spectrum."""
    frequencies = abs(np.fft.fftfreq(64 * STEPS, 1 / STEPS))
    edge = np.clip((frequencies - (1 - rolloff) / 2) / rolloff, 0, 1)
    shape = np.fft.ifft(np.cos(np.pi / 2 * edge)).real * STEPS
    return np.roll(shape, REACH * STEPS)[: (2 * REACH + 1) * STEPS]


PULSES = {}


@dataclass
class Air:
    """Each burst has its own channel and timing. `snr_db` is over all antennas."""

    antennas: int = 2
    sps: float = 2
    constellation: str = "qpsk"
    snr_db: float = 20
    training: np.ndarray | None = None
    length: int = 600
    bursts: int = 3
    gap: int = 40
    paths: tuple = ((0, 0), (1, -6))  # delay in symbols, and dB
    interferers_db: tuple = ()
    carrier_offset: float = 0.002
    carrier: Callable | None = None  # more phase, in cycles, against the time in symbols
    clock_ppm: float = 0
    doppler: float = 0
    rolloff: float = 0.3
    tail: int = 20
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng([self.seed, 77])
        self.points = jpdf.constellation_points(self.constellation)
        if self.training is None:
            self.training = preamble("random", 96, self.constellation)
        known = np.full(self.length, np.nan, complex)
        known[: len(self.training)] = self.training
        self.is_payload = np.isnan(known)
        self.indices = self.rng.integers(len(self.points), size=(self.bursts, self.length))
        self.sent = np.where(self.is_payload, self.points[self.indices], known)
        self._period = 1 + 1e-6 * self.clock_ppm
        spacing = self.length * self._period + self.gap
        starts = 50 + spacing * np.arange(self.bursts) + (self.sps > 1) * self.rng.random()
        self.starts = starts * self.sps
        times = (
            np.arange(round((starts[-1] + spacing - self.gap + self.tail) * self.sps)) / self.sps
        )
        samples = (
            noise(self.rng, len(times), self.antennas)
            * (self.sps / 10 ** (self.snr_db / 10)) ** 0.5
        )
        for start, sent in zip(starts, self.sent, strict=True):
            near = slice(*np.searchsorted(times, [start - REACH, start + spacing + 50]))
            own = (times[near] - start) / self._period
            cycles = self.carrier_offset * own + (self.carrier(own) if self.carrier else 0)
            samples[near] += self.arrive(sent, own) * np.exp(2j * np.pi * cycles)[:, None]
        for level in self.interferers_db:
            samples += 10 ** (level / 20) * self.interferer(times)
        self.samples = samples

    def interferer(self, times):
        sent = self.rng.choice(jpdf.constellation_points("qpsk"), int(times[-1]) + 9)
        return self.arrive(sent, times + (self.sps > 1) * self.rng.random())

    def arrive(self, sent, times):
        """Through a new channel of unit energy, whose paths keep their stated powers."""
        amplitudes = 10 ** (np.array(self.paths)[:, 1] / 20)
        received = 0
        for (delay, _), amplitude in zip(
            self.paths, amplitudes / np.linalg.norm(amplitudes), strict=True
        ):
            rays = noise(self.rng, 6 if self.doppler else 1, self.antennas)
            shifts = self.doppler * np.cos(2 * np.pi * self.rng.random(len(rays)))
            gains = np.exp(2j * np.pi * times[:, None] * shifts) @ rays / np.linalg.norm(rays)
            received += amplitude * gains * self._waveform(sent, times - delay)[:, None]
        return received

    def _waveform(self, sent, times):
        padded = np.pad(sent, 1)
        if self.sps == 1 and not self.clock_ppm:
            return padded.take(np.round(times).astype(int) + 1, mode="clip")
        if self.rolloff not in PULSES:
            PULSES[self.rolloff] = pulse(self.rolloff)
        whole = np.floor(times).astype(int)
        steps = ((times - whole) * STEPS).astype(int)
        return sum(
            padded.take(whole + 1 - lag, mode="clip")
            * PULSES[self.rolloff][steps + (REACH + lag) * STEPS]
            for lag in range(-REACH, REACH + 1)
        )

    def receive(self, **options):
        options.setdefault(
            "max_carrier_offset", min(max(1.2 * abs(self.carrier_offset), 0.01), 0.5)
        )
        return jpdf.receive_bursts(
            self.samples, self.training, self.points, self.length, sps=self.sps, **options
        )

    def error_rates(self, received):
        """Of each burst that was sent. One that is missing, short or misplaced is all wrong."""
        rates = np.ones(self.bursts)
        for burst in received:
            number = abs(self.starts - burst.start).argmin()
            if (
                abs(self.starts[number] - burst.start) <= 2 * self.sps
                and len(burst.indices) == self.length
            ):
                rates[number] = np.mean((burst.indices != self.indices[number])[self.is_payload])
        return rates
