# SPDX-License-Identifier: GPL-3.0-or-later
"""`Channel`: the channel from several users to an array of antennas.

This file checks the arguments and keeps the time. lib/channel computes the samples.
"""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import channel as kernel
from . import fading, pulses
from .arguments import MAX_DECIBELS, one_per, real_array
from .profiles import MAX_DELAY, path_delays, path_profile


class _TapClock(NamedTuple):
    """The taps' time from one output row on. Each change of `doppler` starts a new clock."""

    row: int
    time: float  # at that row, in the grid points of lib/channel/taps.h
    rate: float  # grid points per row


class Channel:
    """Multipath fading and noise. One `seed` gives the same samples however the stream is split.

        out[n, antenna] = sum(taps[n, user, antenna, path] * sent[n - delay[path], user]) + noise

    Each user's taps have unit mean energy, summed over antennas and paths, before `powers_db`. An
    argument that is per user or per antenna may be one number for all, except `angles`.

    Args:
        users: the number of transmitters, up to 64. Default: 1, or as many as `taps` has.
        antennas: the number of receive antennas, up to 256. Default: 1, or as many as `taps` has.
        snr_db: each antenna's noise power is `10 ** (-snr_db / 10)`. For symbols of unit energy,
            this is the Es/N0 of the whole array, in dB. Default: `inf`, which is no noise.
        doppler: the maximum Doppler shift, in cycles per symbol, up to 0.5. Default: 0.
        profile: a name in `profiles.PROFILES`, or up to 64 path powers in dB. Default: "paper",
            which is 0, -1 and -9 dB.
        seed: a whole number, a list of them, or None for a new channel each time. Default: 0.
        delays: each path's delay in symbols, (paths,), up to 4096. They need not be whole. Default:
            0, 1, 2 and so on. The ITU and 3GPP profiles have their own.
        symbol_rate: in Hz. It only places the paths of the ITU and 3GPP profiles. Default: 3.84e6.
        k_factor: the Rician factor: the first path's line-of-sight power over its scattered power,
            not in dB. Default: 0, which is Rayleigh fading.
        angles: makes the antennas a uniform linear array. The angles of arrival are in degrees from
            broadside, (users,) or (users, paths). "random" draws one per user within 60 degrees.
            Default: None, for which all links fade independently.
        angular_spread: with `angles`, the standard deviation of the rays about their angle, in
            degrees. Default: 5.
        spacing: with `angles`, the distance between antennas, in wavelengths. Default: 0.5.
        taps: replaces the fading, ([snapshots,] users, antennas, paths). The taps are not
            normalised. Snapshots are interpolated, and played in a loop. Default: None.
        snapshot_period: the time between the snapshots of `taps`, in symbols. Default: 1.
        powers_db: each user's power in dB, (users,). Default: 0.
        carrier_offsets: each user's carrier frequency offset, in cycles per symbol, (users,).
            Default: 0.
        antenna_gains_db: each antenna's gain in dB, (antennas,). It applies to the signal and not
            to the noise. Default: 0.
        antenna_phases: each antenna's phase in degrees, (antennas,). Default: 0.
        sps: output samples per symbol, up to 16. Above 1, symbols are sent as root-raised-cosine
            pulses of unit energy. Default: 1.
        rolloff: the pulses' excess bandwidth, from 0.01 to 1. Default: 0.35.
        pulse_shaping: if False, the input is already a waveform at `sps` samples per symbol.
            Default: True.
        timing_offsets: a further delay for each user, in symbols, (users,). Default: 0.
        clock_offset_ppm: how much faster the senders' clock runs than the receiver's, in parts per
            million, up to 10000 either way. Default: 0.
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
        fading_rng, noise_rng, angle_rng = _random_generators(seed)
        gains = self._link_gains(powers_db, antenna_gains_db, antenna_phases)

        self._has_stored_taps = stored is not None
        if stored is None:
            symbol_rate = checks.positive("symbol_rate", symbol_rate)
            shares, self._delays = path_profile(profile, delays, symbol_rate, self.sps)
            array = None
            if angles is not None:
                array = fading.UniformLinearArray(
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

        self._carrier_offsets = one_per("user", self.users, "carrier_offsets", carrier_offsets, 0.5)
        self._kernel = kernel.MultipathChannel(
            self._delay_line(rolloff, pulse_shaping, timing_offsets, clock_offset_ppm),
            self._taps,
            (self._carrier_offsets / self.sps).tolist(),
            noise_rng.integers(2**32, size=kernel.SEED_WORDS).tolist(),
        )
        self._input_count = self._row_count = 0
        self._tap_clocks = [_TapClock(0, 0.0, rate)]
        self._lock = threading.RLock()
        self.snr_db, self.doppler = snr_db, doppler

    @property
    def snr_db(self) -> float:
        """The SNR in dB; `inf` turns the noise off. It may be set at any time, from any thread."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float) -> None:
        if not (isinstance(snr_db, float | np.floating) and snr_db == math.inf):
            snr_db = checks.real("snr_db, if not inf,", snr_db, -MAX_DECIBELS, 5 * MAX_DECIBELS)
        self._snr_db = float(snr_db)

    @property
    def doppler(self) -> float:
        """The maximum Doppler shift, in cycles per symbol.

        It may be set at any time, from any thread. The taps continue without a jump.
        """
        return self._doppler

    @doppler.setter
    def doppler(self, doppler: float) -> None:
        doppler = checks.real("doppler", doppler, 0, 0.5)
        if self._has_stored_taps and doppler:
            raise ValueError("doppler must be 0 with taps; snapshot_period sets their speed")
        with self._lock:
            self._doppler = doppler
            clock = self._tap_clocks[-1]
            rate = doppler / self.sps * kernel.POINTS_PER_CYCLE
            if not self._has_stored_taps and rate != clock.rate:
                time = clock.time + clock.rate * (self._row_count - clock.row)
                self._tap_clocks.append(_TapClock(self._row_count, time, rate))

    @property
    def delays(self) -> np.ndarray:
        """Each path's delay in symbols, (paths,)."""
        return self._delays.copy()

    @property
    def taps(self) -> np.ndarray:
        """The true taps of the next output row, (users, antennas, paths)."""
        return self.taps_at(self._row_count)

    def taps_at(self, rows: ArrayLike) -> np.ndarray:
        """The true taps, including the users' powers, the antennas' gains and the carrier offsets.

        Args:
            rows: output rows, past or future, counted from the start of the stream. Any shape.

        Returns:
            The taps, (*rows.shape, users, antennas, paths).
        """
        wanted = real_array("rows", rows, 0, 2**48)
        with self._lock:
            clocks = np.array(self._tap_clocks)
            # Each wanted row uses the last clock that started at or before it.
            row, time, rate = clocks[np.searchsorted(clocks[:, 0], wanted.ravel(), "right") - 1].T
            taps = self._taps.at(time + rate * (wanted.ravel() - row))
        taps = taps.reshape(*wanted.shape, self.users, len(self._delays), self.antennas)
        if self._carrier_offsets.any():
            turns = wanted[..., None] * self._carrier_offsets / self.sps
            taps *= np.exp(2j * np.pi * turns).astype(np.complex64)[..., None, None]
        return taps.swapaxes(-1, -2)

    def row_of(self, index: int) -> int:
        """The output row in which an input peaks, before any delay.

        Args:
            index: the input's number, counted from the start of the stream.
        """
        return round(index * self._rows_per_input / self._clock_ratio)

    def process(self, symbols: ArrayLike) -> np.ndarray:
        """Sends the next symbols through the channel.

        Input i peaks in row `row_of(i)`. A pulse begins before its peak, so with pulses (`sps`
        above 1, fractional delays or a clock offset) the last few rows are held back until the next
        call.

        Args:
            symbols: (n, users), or (n,) for one user. Without `pulse_shaping` they are the
                waveform's samples. NaN and Inf are sent as silence.

        Returns:
            The complex64 samples, (rows, antennas): about `sps` rows per symbol.
        """
        sent = checks.complex_array("symbols", symbols)
        if sent.ndim == 1 and (self.users == 1 or not sent.size):
            sent = sent.reshape(-1, self.users)
        if sent.ndim != 2 or sent.shape[1] != self.users:
            raise ValueError(f"symbols must be shaped (n, {self.users}), not {sent.shape}")
        with self._lock:
            samples = self._kernel.process(sent, *self._tap_clocks[-1], 10 ** (-self._snr_db / 20))
            self._input_count += len(sent)
            self._row_count += len(samples)
        return samples

    def finish(self, symbols: ArrayLike = ()) -> np.ndarray:
        """Ends the stream: as `process`, but it also returns the rows that were held back.

        Args:
            symbols: the last symbols, as for `process`. Default: none.
        """
        with self._lock:
            samples = self.process(symbols)
            waiting = self.row_of(self._input_count) - self._row_count
            if waiting <= 0:
                return samples
            rest = self.process(np.zeros((self._lookahead, self.users)))
        return np.concatenate([samples, rest[:waiting]])

    def _link_gains(self, powers_db: object, gains_db: object, phases: object) -> np.ndarray:
        """The complex gain from each user to each antenna, before fading: (users, 1, antennas)."""
        decibels = one_per("user", self.users, "powers_db", powers_db, MAX_DECIBELS)[:, None, None]
        decibels = decibels + one_per("antenna", self.antennas, "antenna_gains_db", gains_db, 100)
        degrees = one_per("antenna", self.antennas, "antenna_phases", phases, 3600)
        return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))

    def _delay_line(
        self, rolloff: float, pulse_shaping: bool, timing_offsets: object, clock_offset_ppm: float
    ) -> kernel.DelayLine:
        """Chooses the pulse and makes the delay line. Also sets how inputs map to output rows."""
        rolloff = checks.real("rolloff", rolloff, 0.01, 1)
        shaping = checks.flag("pulse_shaping", pulse_shaping)
        self._clock_ratio = 1 + 1e-6 * checks.real("clock_offset_ppm", clock_offset_ppm, -1e4, 1e4)
        self._rows_per_input = self.sps if shaping else 1
        offsets = one_per("user", self.users, "timing_offsets", timing_offsets, MAX_DELAY)
        delays = (offsets[:, None] + self._delays) * (1 if shaping else self.sps)
        if self._rows_per_input == self._clock_ratio == 1 and not (delays % 1).any():
            pulse = pulses.NO_PULSE
        else:
            pulse = (
                pulses.symbol_pulse(self.sps, rolloff) if shaping else pulses.interpolating_pulse()
            )
        # The inputs of silence that `finish` must send to release every row that is held back.
        self._lookahead = pulse.shape[1] // 2 + math.ceil(max(-delays.min(), 0)) + 1
        return kernel.DelayLine(delays, self._clock_ratio, self._rows_per_input, pulse)


def _snapshots(taps: ArrayLike) -> np.ndarray:
    """The checked `taps` in the C++ code's order: (snapshots, users, paths, antennas)."""
    given = checks.complex_array("taps", taps)
    if given.ndim not in (3, 4) or not given.size or not np.isfinite(given).all():
        raise ValueError(
            "taps must be finite, and shaped ([snapshots,] users, antennas, paths); "
            f"these are shaped {given.shape}"
        )
    return given.reshape(-1, *given.shape[-3:]).swapaxes(-1, -2)


def _sizes(users: int | None, antennas: int | None, stored: np.ndarray | None) -> tuple[int, int]:
    """The checked numbers of users and antennas, which stored taps imply if there are any."""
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


def _random_generators(seed: Any) -> list[np.random.Generator]:
    """Three independent generators, which are also independent of `default_rng(seed)`."""
    if isinstance(seed, float):
        seed = checks.whole("seed", seed, 0)
    try:
        words = np.random.default_rng(seed).integers(2**63, size=(3, 2))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed must be a whole number of 0 or more, a list of them, or None, not {seed!r}"
        ) from error
    return [np.random.default_rng(pair) for pair in words]
