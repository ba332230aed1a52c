# SPDX-License-Identifier: GPL-3.0-or-later
"""Explains why no burst was found, by searching an excerpt again under other settings.

It guesses the symbol rate and the signal's frequency from the spectrum, and tries I and Q both ways
round. A guess counts only if the search then finds the training. It also recognises a recording
that is silent, clipped, or read with the wrong data type.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from .. import checks
from ..sync import find_bursts
from .tuning import Tuning

_WIDEST_OFFSET = 0.5  # cycles per symbol: the largest carrier offset that the search can cover
# A recording is clipped if this fraction of its values lie at the extremes. Noise puts almost none
# there.
_CLIPPED_FRACTION = 0.05
# The least height of a spectral line, over the median around it. Noise reaches it in 1 bin of 2^25.
_MIN_LINE_HEIGHT = 5
_LEVEL_WINDOW_SYMBOLS = 100  # over which the signal's power is averaged, to find the loud parts
_RATE_ERROR = 2e-4  # the relative error of a symbol rate that is measured on a short burst
_OFFSET_MARGIN = 1.2  # the suggested range of carrier offsets, over the offset that was found


class _Remedy(NamedTuple):
    """One setting that was wrong."""

    cause: str
    flags: str  # the command-line flags that correct it, if any are to be added


def diagnose(rows: np.ndarray, training: np.ndarray, tuning: Tuning, by_sps: bool) -> str | None:
    """The likely cause, with the flags that correct it, or None if no cause was found.

    Args:
        rows: an excerpt, shaped (n, antennas), as the file holds it and not yet at baseband.
        training: the known symbols, shaped (length,) or (users, length).
        tuning: the settings under which nothing was found.
        by_sps: whether to suggest a rate as --sps, even where the sample rate is known.
    """
    numbers = rows.real.ravel() if tuning.is_real else rows.view(np.float32).ravel()
    if (rows == rows[0]).all():
        return f"it is silent, with every sample {'the same' if rows.any() else 'zero'}"
    smallest, median, largest = np.percentile(abs(numbers[numbers != 0]), [10, 50, 100])
    if largest > 1e20 * smallest or median < 1e-30:
        return "its numbers are of wildly different sizes, so --datatype is probably wrong"
    rows = rows / np.float32(largest)
    for guess in _guesses(rows - rows.mean(axis=0), tuning):
        found = _confirmed(rows, training, guess)
        if found and (cause := _explanation(tuning, found, len(rows), by_sps)):
            return cause
    levels = len(np.unique(numbers))
    if levels <= 4 and np.ptp(numbers) < 0.05:
        return f"it is all but silent, with only {levels} levels: record with more gain"
    clipped = np.mean((numbers == numbers.max()) | (numbers == numbers.min()))
    if clipped > _CLIPPED_FRACTION and np.ptp(numbers) > largest:
        return (
            f"it is clipped, with {clipped:.0%} of its numbers at the limits: record with less gain"
        )
    return None


def _guesses(rows: np.ndarray, given: Tuning) -> Iterator[Tuning]:
    """Settings to try, the likeliest first, each with I and Q both ways round."""
    spectrum = _excess_spectrum(rows, given.is_real)
    likely_sps = [given.sps, *_sps_estimates(rows, spectrum), 1, given.sps / 2, 2 * given.sps]
    for sps in dict.fromkeys(likely_sps):
        if not 1 <= sps <= checks.MAX_SPS:
            continue
        same = replace(given, sps=sps)
        yield from (same, replace(same, is_swapped=not same.is_swapped))
        for band in _band_centers(spectrum, sps)[: 3 if sps == given.sps else 1]:
            for is_swapped in (given.is_swapped, not given.is_swapped):
                center = -band if is_swapped and not given.is_real else band
                if abs(center - given.center) * sps > _WIDEST_OFFSET / 2:
                    yield replace(same, center=center, is_swapped=is_swapped)


def _excess_spectrum(rows: np.ndarray, is_real: bool) -> np.ndarray:
    """The power spectrum above the noise floor, in FFT order, with narrow tones filtered out."""
    size = min(1 << 13, 1 << max(len(rows).bit_length() - 4, 1))
    _, power = signal.welch(rows, nperseg=size, return_onesided=False, detrend=False, axis=0)
    power = ndimage.median_filter(power.sum(axis=1), 9, mode="wrap")
    excess = np.maximum(power - 1.5 * np.percentile(power, 25), 0)
    return excess * (fft.fftfreq(size) > 0) if is_real else excess


def _band_centers(spectrum: np.ndarray, sps: float) -> list[float]:
    """Where a signal with this `sps` may lie, in cycles per sample, the strongest band first."""
    width = len(spectrum) / sps
    smooth = fft.ifft(ndimage.fourier_gaussian(fft.fft(spectrum), width / 3)).real
    peaks = np.flatnonzero((smooth > np.roll(smooth, 1)) & (smooth >= np.roll(smooth, -1)))
    return list(fft.fftfreq(len(spectrum))[peaks[np.argsort(-smooth[peaks])]])


def _sps_estimates(rows: np.ndarray, spectrum: np.ndarray) -> list[float]:
    """Likely values of samples per symbol.

    A pulse-shaped signal is cyclostationary, so the spectrum of |x[n]|^2 has a line at the symbol
    rate. The samples are first filtered to the band that `spectrum` shows to be occupied.
    """
    size = fft.next_fast_len(len(rows))
    is_signal = fft.fftshift(spectrum > 0.02 * spectrum.max())
    kept = fft.ifftshift(is_signal[np.arange(size) * len(spectrum) // size])
    power = (abs(fft.ifft(fft.fft(rows, size, axis=0) * kept[:, None], axis=0)) ** 2).sum(axis=1)
    # Only the loud parts count, each with its local mean power subtracted. The symbol rate is not
    # known yet, so the occupied bandwidth stands in for it in the length of the average.
    level = ndimage.uniform_filter1d(power, round(_LEVEL_WINDOW_SYMBOLS / max(kept.mean(), 1e-3)))
    is_loud = level >= np.percentile(level, 99) / 2
    lines = abs(fft.rfft((power - level) * is_loud))
    floors = [np.median(part) for part in np.array_split(lines, max(len(lines) // 128, 1))]
    floor = np.interp(np.linspace(0, len(floors) - 1, len(lines)), range(len(floors)), floors)
    heights = np.append(lines / (floor + 1e-4 * lines.max() + 1e-30), 0)
    peaks, _ = signal.find_peaks(heights, _MIN_LINE_HEIGHT, distance=max(size // checks.MAX_SPS, 1))
    rates = peaks[np.argsort(-heights[peaks])][:2] / size
    # Below two samples per symbol the line is aliased, so a high line has a second reading.
    return [*(1 / rates), *(1 / (1 - rates[rates > 0.25]))]


def _confirmed(rows: np.ndarray, training: np.ndarray, guess: Tuning) -> Tuning | None:
    """The guess, centred on the best burst that it finds, or None if it finds none.

    The band edge of a signal that lies one symbol rate away matches the training too, so the
    frequencies one symbol rate to either side are also tried.
    """

    def best(tuning: Tuning, max_offset: float) -> tuple[float, float]:
        baseband = np.concatenate(list(tuning.to_baseband([rows])))
        bursts = find_bursts(baseband, training, sps=tuning.sps, max_carrier_offset=max_offset)
        return max(((b.fit, tuning.carrier(b.carrier_offset)) for b in bursts), default=(0, 0))

    fit, center = best(guess, _WIDEST_OFFSET)
    if not fit:
        return None
    for alias in center + np.array([-1, 1]) / guess.sps:
        if abs(alias) <= 0.5:
            fit, center = max((fit, center), best(replace(guess, center=alias), 0.05))
    return replace(guess, center=center)


def _explanation(given: Tuning, found: Tuning, rows: int, by_sps: bool) -> str | None:
    """What differs between the `given` and the `found` settings, or None if nothing does."""
    remedies = [
        *_swap_remedy(given, found),
        *_rate_remedy(given, found, rows, by_sps),
        *_carrier_remedy(given, found),
    ]
    flags = " ".join(remedy.flags for remedy in remedies if remedy.flags)
    advice = [f"give {flags}"] if flags else []
    advice += ["leave out --swap-iq"] if given.is_swapped and not found.is_swapped else []
    causes = ", and ".join(remedy.cause for remedy in remedies)
    return f"{causes}: {', and '.join(advice)}" if remedies else None


def _swap_remedy(given: Tuning, found: Tuning) -> Iterator[_Remedy]:
    if found.is_swapped != given.is_swapped:
        cause = "the spectrum is mirrored" if given.is_real else "I and Q are swapped"
        yield _Remedy(cause, "--swap-iq") if found.is_swapped else _Remedy("nothing is swapped", "")


def _rate_remedy(given: Tuning, found: Tuning, rows: int, by_sps: bool) -> Iterator[_Remedy]:
    if found.sps == given.sps:
        return
    error = min(max(found.sps / rows, _RATE_ERROR), 5 * _RATE_ERROR)
    if found.symbol_rate and not by_sps:
        baud = _rounded(found.symbol_rate, error * found.symbol_rate)
        yield _Remedy(f"the rate is {baud} Bd", f"--symbol-rate {baud}")
    else:
        sps = _rounded(found.sps, error * found.sps)
        yield _Remedy(f"there are {sps} samples per symbol", f"--sps {sps}")


def _carrier_remedy(given: Tuning, found: Tuning) -> Iterator[_Remedy]:
    rate, center = given.sample_rate, found.center
    offset = (center - given.center) * found.sps
    if given.max_offset < abs(offset) <= _WIDEST_OFFSET / _OFFSET_MARGIN:
        in_hertz = f" ({offset / found.sps * rate:+.0f} Hz)" if rate else ""
        flag = f"--max-carrier-offset {math.ceil(100 * _OFFSET_MARGIN * abs(offset)) / 100:g}"
        yield _Remedy(f"the carrier is {offset:+.3f} cycles per symbol{in_hertz} off", flag)
    elif given.max_offset < abs(offset):
        place = _rounded(center * (rate or 1), given.max_offset / 5 / found.sps * (rate or 1))
        flag = f"{'' if rate else '--sample-rate 1 '}--center-frequency {place}"
        yield _Remedy(f"the signal lies at {place} {'Hz' if rate else 'cycles per sample'}", flag)


def _rounded(value: float, error: float) -> str:
    """`value` with the fewest significant digits that keep it within `error`."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return f"{next(near for near in roundings if abs(near - value) <= error):.10g}"
