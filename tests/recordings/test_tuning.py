import numpy as np
from hypothesis import given, strategies

from gnuradio.jpdf.recordings.tuning import Tuning


@given(strategies.floats(-0.5, 0.5), strategies.lists(strategies.integers(0, 20000)).map(sorted))
def test_a_tone_at_the_center_comes_to_rest_at_any_chunking(center, cuts):
    tone = np.exp(2j * np.pi * center * np.arange(20000)).astype(np.complex64)[:, None]
    tuning = Tuning(4, None, center, 0.01, is_swapped=False, is_real=False)
    (whole,) = tuning.to_baseband([tone])
    assert np.allclose(whole, 1, atol=1e-5)
    assert np.array_equal(np.concatenate(list(tuning.to_baseband(np.split(tone, cuts)))), whole)
