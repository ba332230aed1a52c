# SPDX-License-Identifier: GPL-3.0-or-later
"""Says why no burst was found, by searching an excerpt again as if a setting had been wrong."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from .. import checks
from ..sync import find_bursts
from .tuning import Tuning

_WIDEST_OFFSET = 0.5  # cycles a symbol
_CLIPPED = 0.05  # of the numbers at the largest value; noise puts next to none there
_LINE_HEIGHT = 5  # of a spectral line over the median around it; noise passes in 1 bin of 2^25
_LEVEL_SYMBOLS = 100  # over which the level is measured
_RATE_ERROR = 2e-4  # of a line's frequency, when it comes from a short burst
_SPARE = 1.2  # of the range of offsets that is offered, over the offset that was found

_Mend = tuple[str, str]  # a cause, and its flags


def diagnose(rows: np.ndarray, training: np.ndarray, tuning: Tuning, by_sps: bool) -> str | None:
    """The cause, with the flags that mend it. `rows` are as the file holds them.

    With `by_sps` a rate is offered as --sps, even where the sample rate is known.
    """
    numbers = rows.real.ravel() if tuning.is_real else rows.view(np.float32).ravel()
    if (rows == rows[0]).all():
        return f"it is silent, with every sample {'the same' if rows.any() else 'zero'}"
    smallest, usual, largest = np.percentile(abs(numbers[numbers != 0]), [10, 50, 100])
    if largest > 1e20 * smallest or usual < 1e-30:
        return "its numbers are of wildly different sizes, so --datatype is probably wrong"
    rows = rows / np.float32(largest)
    for guess in _guesses(rows - rows.mean(axis=0), tuning):
        found = _confirmed(rows, training, guess)
        if found and (cause := _cause(tuning, found, len(rows), by_sps)):
            return cause
    levels = len(np.unique(numbers))
    if levels <= 4 and np.ptp(numbers) < 0.05:
        return f"it is all but silent, with only {levels} levels: record with more gain"
    clipped = np.mean((numbers == numbers.max()) | (numbers == numbers.min()))
    if clipped > _CLIPPED and np.ptp(numbers) > largest:
        return (
            f"it is clipped, with {clipped:.0%} of its numbers at the limits: record with less gain"
        )
    return None


def _guesses(rows: np.ndarray, given: Tuning) -> Iterator[Tuning]:
    """The likeliest come first. Each is tried with I and Q both ways round."""
    spectrum = _spectrum(rows, given.is_real)
    for sps in dict.fromkeys([given.sps, *_rates(rows, spectrum), 1, given.sps / 2, 2 * given.sps]):
        if not 1 <= sps <= checks.MAX_SPS:
            continue
        same = replace(given, sps=sps)
        yield from (same, replace(same, is_swapped=not same.is_swapped))
        for band in _bands(spectrum, sps)[: 3 if sps == given.sps else 1]:
            for is_swapped in (given.is_swapped, not given.is_swapped):
                center = -band if is_swapped and not given.is_real else band
                if abs(center - given.center) * sps > _WIDEST_OFFSET / 2:
                    yield replace(same, center=center, is_swapped=is_swapped)


def _spectrum(rows: np.ndarray, is_real: bool) -> np.ndarray:
    """The power above the noise, in the order of an FFT, with narrow tones left out."""
    size = min(1 << 13, 1 << max(len(rows).bit_length() - 4, 1))
    _, power = signal.welch(rows, nperseg=size, return_onesided=False, detrend=False, axis=0)
    power = ndimage.median_filter(power.sum(axis=1), 9, mode="wrap")
    excess = np.maximum(power - 1.5 * np.percentile(power, 25), 0)
    return excess * (fft.fftfreq(size) > 0) if is_real else excess


def _bands(spectrum: np.ndarray, sps: float) -> list[float]:
    """Where a signal of this rate may lie, in cycles a sample, the strongest first."""
    width = len(spectrum) / sps
    smooth = fft.ifft(ndimage.fourier_gaussian(fft.fft(spectrum), width / 3)).real
    peaks = np.flatnonzero((smooth > np.roll(smooth, 1)) & (smooth >= np.roll(smooth, -1)))
    return list(fft.fftfreq(len(spectrum))[peaks[np.argsort(-smooth[peaks])]])


def _rates(rows: np.ndarray, spectrum: np.ndarray) -> list[float]:
    """Samples a symbol, from the lines that shaped pulses put in the spectrum of the power."""
    size = fft.next_fast_len(len(rows))
    is_signal = fft.fftshift(spectrum > 0.02 * spectrum.max())
    kept = fft.ifftshift(is_signal[np.arange(size) * len(spectrum) // size])
    power = (abs(fft.ifft(fft.fft(rows, size, axis=0) * kept[:, None], axis=0)) ** 2).sum(axis=1)
    # Only the loud stretches count, each less its own level. The band sets their time scale.
    level = ndimage.uniform_filter1d(power, round(_LEVEL_SYMBOLS / max(kept.mean(), 1e-3)))
    is_loud = level >= np.percentile(level, 99) / 2
    lines = abs(fft.rfft((power - level) * is_loud))
    floors = [np.median(part) for part in np.array_split(lines, max(len(lines) // 128, 1))]
    floor = np.interp(np.linspace(0, len(floors) - 1, len(lines)), range(len(floors)), floors)
    heights = np.append(lines / (floor + 1e-4 * lines.max() + 1e-30), 0)
    peaks, _ = signal.find_peaks(heights, _LINE_HEIGHT, distance=max(size // checks.MAX_SPS, 1))
    rates = peaks[np.argsort(-heights[peaks])][:2] / size
    # Below two samples a symbol the line is aliased.
    return [*(1 / rates), *(1 / (1 - rates[rates > 0.25]))]


def _confirmed(rows: np.ndarray, training: np.ndarray, guess: Tuning) -> Tuning | None:
    """The guess, centred on a burst. The skirt of one a symbol rate away would match too."""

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


def _cause(given: Tuning, found: Tuning, rows: int, by_sps: bool) -> str | None:
    """None if nothing needs to change."""
    mends = [*_swap(given, found), *_rate(given, found, rows, by_sps), *_carrier(given, found)]
    flags = " ".join(flag for _, flag in mends if flag)
    advice = [f"give {flags}"] if flags else []
    advice += ["leave out --swap-iq"] if given.is_swapped and not found.is_swapped else []
    causes = ", and ".join(cause for cause, _ in mends)
    return f"{causes}: {', and '.join(advice)}" if mends else None


def _swap(given: Tuning, found: Tuning) -> Iterator[_Mend]:
    if found.is_swapped != given.is_swapped:
        cause = "the spectrum is mirrored" if given.is_real else "I and Q are swapped"
        yield (cause, "--swap-iq") if found.is_swapped else ("nothing is swapped", "")


def _rate(given: Tuning, found: Tuning, rows: int, by_sps: bool) -> Iterator[_Mend]:
    if found.sps == given.sps:
        return
    error = min(max(found.sps / rows, _RATE_ERROR), 5 * _RATE_ERROR)
    if found.symbol_rate and not by_sps:
        baud = _rounded(found.symbol_rate, error * found.symbol_rate)
        yield f"the rate is {baud} Bd", f"--symbol-rate {baud}"
    else:
        sps = _rounded(found.sps, error * found.sps)
        yield f"there are {sps} samples a symbol", f"--sps {sps}"


def _carrier(given: Tuning, found: Tuning) -> Iterator[_Mend]:
    rate, center = given.sample_rate, found.center
    away = (center - given.center) * found.sps
    if given.max_offset < abs(away) <= _WIDEST_OFFSET / _SPARE:
        in_hertz = f" ({away / found.sps * rate:+.0f} Hz)" if rate else ""
        flag = f"--max-carrier-offset {math.ceil(100 * _SPARE * abs(away)) / 100:g}"
        yield f"the carrier is {away:+.3f} cycles a symbol{in_hertz} off", flag
    elif given.max_offset < abs(away):
        place = _rounded(center * (rate or 1), given.max_offset / 5 / found.sps * (rate or 1))
        flag = f"{'' if rate else '--sample-rate 1 '}--center-frequency {place}"
        yield f"the signal lies at {place} {'Hz' if rate else 'cycles a sample'}", flag


def _rounded(value: float, error: float) -> str:
    """To as few digits as stay within the error."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return f"{next(near for near in roundings if abs(near - value) <= error):.10g}"
