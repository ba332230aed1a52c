import numpy as np
import pytest

from gnuradio.jpdf.bindings.correlator import Correlator


@pytest.mark.parametrize(
    ("size", "streams", "templates"),
    [(2, 1, 1), (4, 3, 2), (8, 8, 1), (256, 9, 3), (512, 17, 2), (2048, 7, 5)],
)
def test_the_kernel_equals_numpys_correlation(vector_target, size, streams, templates, rng):
    samples = rng.normal(size=(size, streams, 2)) @ [1, 1j]
    spectra = np.fft.fft(rng.normal(size=(templates, size, 2)) @ [1, 1j]).conj()
    correlations = np.fft.ifft(spectra[:, None] * np.fft.fft(samples.T))
    expected = (abs(correlations) ** 2).sum(axis=1).max(axis=0)
    found = Correlator(spectra / size).best_powers(samples)
    assert np.allclose(found, expected, rtol=1e-4, atol=1e-6 * expected.max())


def test_arrays_of_the_wrong_size_are_refused():
    for size in (0, 1, 12):
        with pytest.raises(ValueError, match="power of two"):
            Correlator(np.ones((1, size)))
    with pytest.raises(ValueError, match="samples"):
        Correlator(np.ones((1, 8))).best_powers(np.ones((7, 2)))
