# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from hypothesis import given, strategies

from gnuradio.jpdf.decode.tuning import Tuning


@given(
    strategies.floats(0.05, 0.5) | strategies.floats(-0.5, -0.05),
    strategies.lists(strategies.integers(0, 20000)).map(sorted),
)
def test_a_tone_at_the_center_comes_to_rest_without_dc_at_any_chunking(center, cuts):
    tone = 10 + np.exp(2j * np.pi * center * np.arange(20000)).astype(np.complex64)[:, None]
    tuning = Tuning(4, None, center, 0.01, is_swapped=False, is_real=False)
    whole, cut = (np.concatenate(list(tuning.to_baseband(np.split(tone, at)))) for at in ([], cuts))
    assert np.allclose(whole, 1, atol=2e-3)
    assert np.array_equal(cut, whole)
