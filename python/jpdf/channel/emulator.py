# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel from several users to an array of antennas."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import channel as kernel
from . import fading, pulses
from .arguments import MAX_DECIBELS, numbers, one_per
from .profiles import MAX_DELAY, path_delays, path_profile


class Channel:
    """Multipath fading and noise, the same for one `seed` however the stream is chunked.

        out[n, antenna] = sum(taps[n, user, antenna, path] * sent[n - delay[path], user]) + noise

    Each user's taps have unit mean energy over antennas and paths, before `powers_db`. Each
    antenna's noise power is `10 ** (-snr_db / 10)`. Times are in symbols, frequencies (`doppler`,
    `carrier_offsets`) in cycles a symbol, and angles in degrees. An argument that is per user or
    per antenna may be one number for all.

    Args:
        profile: a name, or path powers in dB. Paths are one symbol apart unless `delays` is given.
        symbol_rate: in Hz. It only places the paths of the ITU and 3GPP profiles.
        k_factor: the first path's line-of-sight power over its scattered power.
        angles: makes the antennas a line array, `spacing` wavelengths apart. One angle from
            broadside per user, or per user and path, or "random". `angular_spread` is the standard
            deviation of the rays about it. Without `angles`, all links are independent.
        taps: replaces the fading. (users, antennas, paths), or a series of those that are
            `snapshot_period` symbols apart and are played in a loop.
        sps: output rows a symbol. Above 1, symbols are sent as root-raised-cosine pulses of unit
            energy; or, without `pulse_shaping`, the input is such a waveform already.
        timing_offsets: a further delay per user.
        clock_offset_ppm: how much faster the senders' clock runs than the receiver's.
    """

    def __init__(
        self,
        users: int | None = None,
        antennas: int | None = None,
        *,
        snr_db: float = math.inf,
        doppler: float = 0.0,
        profile: str | ArrayLike = "paper",
        seed: Any = 0,
        delays: ArrayLike | None = None,
        symbol_rate: float = 3.84e6,
        k_factor: float = 0.0,
        angles: str | ArrayLike | None = None,
        angular_spread: float = 5.0,
        spacing: float = 0.5,
        taps: ArrayLike | None = None,
        snapshot_period: float = 1.0,
        powers_db: ArrayLike = 0.0,
        carrier_offsets: ArrayLike = 0.0,
        antenna_gains_db: ArrayLike = 0.0,
        antenna_phases: ArrayLike = 0.0,
        sps: int = 1,
        rolloff: float = 0.35,
        pulse_shaping: bool = True,
        timing_offsets: ArrayLike = 0.0,
        clock_offset_ppm: float = 0.0,
    ) -> None:
        stored = None if taps is None else _snapshots(taps)
        self.users, self.antennas = _sizes(users, antennas, stored)
        self.sps = checks.whole("sps", sps, 1, checks.MAX_SHAPING_SPS)
        fading_rng, noise_rng, angle_rng = _generators(seed)
        gains = self._gains(powers_db, antenna_gains_db, antenna_phases)

        self._replays = stored is not None
        if stored is None:
            symbol_rate = checks.positive("symbol_rate", symbol_rate)
            shares, self._delays = path_profile(profile, delays, symbol_rate, self.sps)
            array = None
            if angles is not None:
                array = fading.LineArray(
                    fading.arrival_angles(angles, self.users, len(shares), angle_rng),
                    checks.real("angular_spread", angular_spread, 0, 180),
                    checks.real("spacing", spacing, 0, 1000),
                )
            gains = gains * np.sqrt(shares / self.antennas)[:, None]
            k_factor = checks.real("k_factor", k_factor, 0, 1e12)
            self._taps, rate = fading.clarke_taps(gains, k_factor, array, fading_rng), 0.0
        else:
            if angles is not None or k_factor != 0:
                raise ValueError("angles and k_factor describe fading, which taps replaces")
            self._delays = path_delays(delays, stored.shape[2])
            self._taps = kernel.stored_taps((stored * gains).reshape(len(stored), -1))
            rate = 1 / checks.real("snapshot_period", snapshot_period, 1e-3, 1e15) / self.sps

        self._offsets = one_per("user", self.users, "carrier_offsets", carrier_offsets, 0.5)
        self._kernel = kernel.Channel(
            self._delay_line(rolloff, pulse_shaping, timing_offsets, clock_offset_ppm),
            self._taps,
            (self._offsets / self.sps).tolist(),
            noise_rng.integers(2**32, size=kernel.SEED_WORDS).tolist(),
        )
        self._inputs = self._rows = 0
        self._clocks = [(0, 0.0, rate)]  # from each row on: the taps' time there, and its rate
        self._lock = threading.RLock()
        self.snr_db, self.doppler = snr_db, doppler

    @property
    def snr_db(self) -> float:
        """May be set at any time, from any thread. `inf` turns the noise off."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float) -> None:
        if not (isinstance(snr_db, float | np.floating) and snr_db == math.inf):
            snr_db = checks.real("snr_db, if not inf,", snr_db, -MAX_DECIBELS, 5 * MAX_DECIBELS)
        self._snr_db = float(snr_db)

    @property
    def doppler(self) -> float:
        """May be set at any time, from any thread. The taps carry on from where they are."""
        return self._doppler

    @doppler.setter
    def doppler(self, doppler: float) -> None:
        doppler = checks.real("doppler", doppler, 0, 0.5)
        if self._replays and doppler:
            raise ValueError("doppler must be 0 with taps; snapshot_period sets their speed")
        with self._lock:
            self._doppler = doppler
            row, time, rate = self._clocks[-1]
            wanted = doppler / self.sps * kernel.POINTS_PER_CYCLE
            if not self._replays and wanted != rate:
                self._clocks.append((self._rows, time + rate * (self._rows - row), wanted))

    @property
    def delays(self) -> np.ndarray:
        """Of each path, in symbols."""
        return self._delays.copy()

    @property
    def taps(self) -> np.ndarray:
        """(users, antennas, paths), for the next output row."""
        return self.taps_at(self._rows)

    def taps_at(self, rows: ArrayLike) -> np.ndarray:
        """(..., users, antennas, paths) at output rows, past or to come, counted from the start.

        They include the powers, the antennas' gains and the carrier offsets.
        """
        wanted = numbers("rows", rows, 0, 2**48)
        with self._lock:
            clocks = np.array(self._clocks)
            row, time, rate = clocks[np.searchsorted(clocks[:, 0], wanted.ravel(), "right") - 1].T
            taps = self._taps.at(time + rate * (wanted.ravel() - row))
        taps = taps.reshape(*wanted.shape, self.users, len(self._delays), self.antennas)
        if self._offsets.any():
            turns = wanted[..., None] * self._offsets / self.sps
            taps *= np.exp(2j * np.pi * turns).astype(np.complex64)[..., None, None]
        return taps.swapaxes(-1, -2)

    def row_of(self, index: int) -> int:
        """The output row nearest to an input's own time, before any delay."""
        return round(index * self._rows_per_input / self._speed)

    def process(self, symbols: ArrayLike) -> np.ndarray:
        """Map (n, users) symbols to (n * sps, antennas) samples. NaN and Inf are sent as silence.

        Input i peaks in row `row_of(i)`. A pulse begins before its peak, so with pulses (`sps`
        above 1, fractional delays or a clock offset) the last few rows wait for the next call.
        """
        sent = checks.complex_array("symbols", symbols)
        if sent.ndim == 1 and (self.users == 1 or not sent.size):
            sent = sent.reshape(-1, self.users)
        if sent.ndim != 2 or sent.shape[1] != self.users:
            raise ValueError(f"symbols must be shaped (n, {self.users}), not {sent.shape}")
        with self._lock:
            samples = self._kernel.process(sent, *self._clocks[-1], 10 ** (-self._snr_db / 20))
            self._inputs += len(sent)
            self._rows += len(samples)
        return samples

    def finish(self, symbols: ArrayLike = ()) -> np.ndarray:
        """End the stream: as `process`, and with the rows that were waiting."""
        with self._lock:
            samples = self.process(symbols)
            waiting = self.row_of(self._inputs) - self._rows
            if waiting <= 0:
                return samples
            rest = self.process(np.zeros((self._lookahead, self.users)))
        return np.concatenate([samples, rest[:waiting]])

    def _gains(self, powers_db: object, gains_db: object, phases: object) -> np.ndarray:
        """(users, 1, antennas)"""
        decibels = one_per("user", self.users, "powers_db", powers_db, MAX_DECIBELS)[:, None, None]
        decibels = decibels + one_per("antenna", self.antennas, "antenna_gains_db", gains_db, 100)
        degrees = one_per("antenna", self.antennas, "antenna_phases", phases, 3600)
        return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))

    def _delay_line(
        self, rolloff: float, pulse_shaping: bool, timing_offsets: object, clock_offset_ppm: float
    ) -> kernel.DelayLine:
        rolloff = checks.real("rolloff", rolloff, 0.01, 1)
        shaping = checks.flag("pulse_shaping", pulse_shaping)
        self._speed = 1 + 1e-6 * checks.real("clock_offset_ppm", clock_offset_ppm, -1e4, 1e4)
        self._rows_per_input = self.sps if shaping else 1
        offsets = one_per("user", self.users, "timing_offsets", timing_offsets, MAX_DELAY)
        delays = (offsets[:, None] + self._delays) * (1 if shaping else self.sps)
        if self._rows_per_input == self._speed == 1 and not (delays % 1).any():
            pulse = pulses.NO_PULSE
        else:
            pulse = (
                pulses.symbol_pulse(self.sps, rolloff) if shaping else pulses.interpolating_pulse()
            )
        self._lookahead = pulse.shape[1] // 2 + math.ceil(max(-delays.min(), 0)) + 1
        return kernel.DelayLine(delays, self._speed, self._rows_per_input, pulse)


def _snapshots(taps: ArrayLike) -> np.ndarray:
    """`taps` in the kernel's order: (snapshots, users, paths, antennas)."""
    given = checks.complex_array("taps", taps)
    if given.ndim not in (3, 4) or not given.size or not np.isfinite(given).all():
        raise ValueError(
            "taps must be finite, and shaped ([snapshots,] users, antennas, paths); "
            f"these are shaped {given.shape}"
        )
    return given.reshape(-1, *given.shape[-3:]).swapaxes(-1, -2)


def _sizes(users: int | None, antennas: int | None, stored: np.ndarray | None) -> tuple[int, int]:
    implied = (1, 1) if stored is None else (stored.shape[1], stored.shape[3])
    sizes = (
        checks.whole("users", implied[0] if users is None else users, 1, checks.MAX_USERS),
        checks.whole(
            "antennas", implied[1] if antennas is None else antennas, 1, checks.MAX_ANTENNAS
        ),
    )
    if stored is not None and sizes != implied:
        raise ValueError(f"taps has (users, antennas) = {implied}, but {sizes} were asked for")
    return sizes


def _generators(seed: Any) -> list[np.random.Generator]:
    """Three independent ones, which are also independent of `default_rng(seed)`."""
    if isinstance(seed, float):
        seed = checks.whole("seed", seed, 0)
    try:
        words = np.random.default_rng(seed).integers(2**63, size=(3, 2))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed must be a whole number of 0 or more, a list of them, or None, not {seed!r}"
        ) from error
    return [np.random.default_rng(pair) for pair in words]
