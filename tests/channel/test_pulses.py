# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

from gnuradio.jpdf import Channel

WIRE = [[[1]]]


def waveform(symbols, times, rolloff, power):
    """From the raised-cosine spectrum itself, to the given power."""
    frequencies = (np.arange(3000) + 0.5) / 1500 - 1
    slope = np.clip((abs(frequencies) - (1 - rolloff) / 2) / rolloff, 0, 1)
    spectrum = np.cos(np.pi / 2 * slope) ** (2 * power)
    spectrum = spectrum * np.polyval(symbols[::-1], np.exp(-2j * np.pi * frequencies))
    return np.exp(2j * np.pi * times[:, None] * frequencies) @ spectrum / 1500


@pytest.mark.parametrize(("sps", "rolloff"), [(1, 0.35), (2, 0.35), (3, 0.1), (4, 1)])
def test_rows_sample_the_pulses_at_the_senders_clock(vector_target, sps, rolloff, rng):
    symbols = rng.choice([1, -1, 1j, -1j], 60)
    options = {"delays": [0.25], "timing_offsets": 0.4, "clock_offset_ppm": 8000}
    samples = Channel(taps=WIRE, sps=sps, rolloff=rolloff, **options).finish(symbols)[:, 0]
    times = np.arange(len(samples)) * 1.008 / sps - 0.65
    expected = waveform(symbols, times, rolloff, 1 if sps == 1 else 0.5) / np.sqrt(sps)
    assert abs(samples - expected).max() < 5e-3


def test_a_waveform_is_delayed_and_resampled_without_distortion():
    channel = Channel(taps=WIRE, sps=2, pulse_shaping=False, delays=[0.3], clock_offset_ppm=-50)
    samples = channel.process(np.exp(0.7j * np.pi * np.arange(100_000)))[:, 0]
    expected = np.exp(0.7j * np.pi * (np.arange(len(samples)) * (1 - 50e-6) - 0.6))
    assert abs(samples - expected)[20:].max() < 1e-3


def test_doppler_and_carrier_offset_count_symbols_at_any_sps():
    slow, fast = (Channel(1, 2, doppler=0.01, carrier_offsets=0.003, sps=sps) for sps in (1, 4))
    np.testing.assert_allclose(fast.taps_at(400), slow.taps_at(100), atol=1e-6)
