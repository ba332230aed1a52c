# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated OFDM frames, and the receivers that ours is measured against."""

from dataclasses import dataclass

import numpy as np
from gnuradio import jpdf


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@dataclass(frozen=True)
class Link:
    """The settings of a simulated link. Powers are per antenna, and delays are in samples."""

    users: int = 1
    antennas: int = 8
    rows: int = 50  # OFDM symbols
    fft: int = 64
    used: int = 52  # subcarriers
    constellation: str = "16qam"
    snr_db: float = 8.0
    taps: int = 4
    delay: float = 0.0
    pilots: str = "turns+comb"  # patterns of `_training`, joined by "+"
    interferers_db: tuple = ()  # each interferer's power, relative to one user's
    carrier_offset: float = 0.0  # cycles per row; alternate users have opposite signs
    phase_noise: float = 0.0  # radians per row
    doppler: float = 0.0  # cycles per row
    clock_ppm: float = 0.0
    backoff_db: float | None = None  # of each user's amplifier from saturation
    seed: int = 0

    def frame(self):
        rng = np.random.default_rng(self.seed)
        points = jpdf.constellation_points(self.constellation)
        subcarriers = np.arange(self.used) - self.used // 2
        subcarriers[subcarriers >= 0] += 1
        training = self._training(rng, subcarriers)
        indices = rng.integers(len(points), size=training.shape)
        sent = np.where(np.isnan(training), points[indices], training)
        others = gaussian(rng, len(self.interferers_db), self.rows, self.used)
        channel = self._channel(rng, subcarriers)
        noise_power = 10 ** (-self.snr_db / 10)
        signals = np.concatenate([self._amplified(sent, subcarriers), others])
        grid = np.einsum("utc,utca->tca", signals, channel)
        grid += np.sqrt(noise_power) * gaussian(rng, *grid.shape)
        return Frame(
            grid.astype(np.complex64), training, points, subcarriers, sent, channel, noise_power
        )

    def _training(self, rng, subcarriers):
        users, kinds = self.users, self.pilots.split("+")
        known = np.full((users, self.rows, self.used), np.nan, np.complex64)
        codes = np.exp(0.5j * np.pi * (rng.integers(4, size=known.shape) + 0.5))
        if "comb" in kinds:  # the same for every user, as in 802.11a
            known[:, :, self.used // 10 :: 1 + self.used // 4] = 1
        if "scattered" in kinds:  # on every fourth row and subcarrier, while the others are silent
            for user in range(users):
                for row in range(0, self.rows, 4):
                    columns = slice((user + row // 2) % 4, None, 4)
                    known[:, row, columns] = 0
                    known[user, row, columns] = codes[user, row, columns]
        for kind, length in (("turns", 2), ("short", 1), ("long", 16)):
            if kind in kinds:
                known[:, : length * users] = 0
                for user in range(users):
                    known[user, length * user : length * (user + 1)] = codes[user, 0]
        if "together" in kinds:
            known[:, : users + 1] = codes[:, : users + 1]
        if "covers" in kinds:
            covers = np.fft.fft(np.eye(users))
            known[:, :users] = covers[:, :, None] * codes[0, 0]
        if "shifts" in kinds:
            shifts = np.exp(-2j * np.pi * np.arange(users)[:, None] * subcarriers / users)
            known[:, 0] = shifts * codes[0, 0]
        if "middle" in kinds:
            middle = slice(self.rows // 2, self.rows // 2 + 2 * users)
            known[:, middle] = codes[:, middle]
        return known

    def _channel(self, rng, subcarriers):
        """(senders, rows, subcarriers, antennas)"""
        gains_db = np.array([0.0] * self.users + list(self.interferers_db))
        senders, times = len(gains_db), np.arange(self.rows)
        rays = 12 if self.doppler else 1
        shape = (senders, self.taps, self.antennas, rays)
        shifts = self.doppler * np.cos(2 * np.pi * rng.random(shape))
        taps = (
            gaussian(rng, *shape)[..., None] * np.exp(2j * np.pi * shifts[..., None] * times)
        ).sum(axis=3)
        profile = np.exp(-2 * np.arange(self.taps) / self.taps)
        delays = np.arange(self.taps)[:, None] + self.delay
        response = np.sqrt(profile / profile.sum() / rays)[:, None] * np.exp(
            -2j * np.pi * delays * subcarriers / self.fft
        )
        signs = (-1.0) ** np.arange(senders)[:, None]
        phase = 2 * np.pi * self.carrier_offset * signs * times
        phase += self.phase_noise * rng.standard_normal(phase.shape).cumsum(axis=1)
        slip = 1.25e-6 * self.clock_ppm * signs * times
        turns = np.exp(1j * (phase[..., None] + 2 * np.pi * slip[..., None] * subcarriers))
        turns *= 10 ** (gains_db[:, None, None] / 20)
        return np.einsum("ulat,lc->utca", taps, response, optimize=True) * turns[..., None]

    def _amplified(self, sent, subcarriers):
        """Rapp's amplifier, on a waveform with four times the samples."""
        if self.backoff_db is None:
            return sent
        spectrum = np.zeros((*sent.shape[:2], 4 * self.fft), complex)
        spectrum[..., subcarriers] = sent
        waveform = np.fft.ifft(spectrum, norm="forward")
        saturation = self.used * 10 ** (self.backoff_db / 10)
        waveform /= (1 + (abs(waveform) ** 2 / saturation) ** 2) ** 0.25
        amplified = np.fft.fft(waveform, norm="forward")[..., subcarriers]
        return amplified * np.vdot(sent, sent).real / np.vdot(sent, amplified).real


@dataclass(frozen=True)
class Frame:
    """One simulated frame, with the truth that a receiver is judged against."""

    grid: np.ndarray
    training: np.ndarray
    points: np.ndarray
    subcarriers: np.ndarray
    sent: np.ndarray
    channel: np.ndarray
    noise_power: float

    @property
    def is_data(self):
        return np.isnan(self.training)

    def detect(self, grid=None, **options):
        grid = self.grid if grid is None else grid
        return jpdf.detect_ofdm(grid, self.training, self.points, self.subcarriers, **options)

    def error_rate(self, symbols):
        decided = self.points[abs(symbols[self.is_data][:, None] - self.points).argmin(axis=1)]
        return np.mean(abs(decided - self.sent[self.is_data]) > 1e-3)

    def sinr_db(self, symbols):
        return -10 * np.log10(np.mean(abs(symbols - self.sent)[self.is_data] ** 2))

    def gain(self, symbols):
        sent = self.sent[self.is_data]
        return np.vdot(sent, symbols[self.is_data]) / np.vdot(sent, sent)

    def known_channel_mmse(self):
        """Unbiased linear MMSE, told every sender's channel at every element."""
        matrix = self.channel.transpose(1, 2, 3, 0)
        adjoint = matrix.conj().swapaxes(-1, -2)
        gram = adjoint @ matrix
        inverse = np.linalg.inv(gram + self.noise_power * np.eye(len(self.channel)))
        soft = (inverse @ (adjoint @ self.grid[..., None]))[..., 0]
        soft /= np.einsum("tcuv,tcvu->tcu", inverse, gram).real
        return soft.transpose(2, 0, 1)[: len(self.sent)]

    def zero_forcing(self):
        """Each subcarrier's channel by least squares on the preambles, then the pilots' phase."""
        rows = ~self.is_data.any(axis=(0, 2))
        estimate = np.linalg.pinv(self.training[:, rows].T) @ self.grid[rows].transpose(1, 0, 2)
        soft = np.einsum("tca,cau->utc", self.grid, np.linalg.pinv(estimate))
        pilots = np.nansum(soft * self.training.conj(), axis=-1, keepdims=True)
        return soft * np.exp(-1j * np.angle(pilots))
