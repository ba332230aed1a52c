"""What a compressing amplifier adds to an OFDM symbol, predicted from the decisions.

The amplifier acts on the waveform's envelope, so its distortion lands on every subcarrier and
arrives from the user's own direction, where no antenna filter can remove it.
"""

import numpy as np
from scipy import fft

FEWEST_SUBCARRIERS = 16  # with fewer, an output's correction would rest on its own decision
KNEE = 3.0  # times the mean power: where the basis functions bend


class Amplifier:
    """The model is x (a0 + a1 g + a2 g^2), with g = 1 / (1 + |x|^2 / KNEE) on the waveform."""

    def __init__(self, indices: np.ndarray) -> None:
        span = int(indices[-1] - indices[0]) + 1
        self.is_usable = len(indices) >= FEWEST_SUBCARRIERS and span <= 8 * len(indices)
        self._bins = indices - indices[0]
        self._size = 1 << (2 * span - 1).bit_length()  # so that third-order products do not alias

    def fit(
        self, symbols: np.ndarray, errors: np.ndarray, precision: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The part of `errors` that the model explains, and its share of their energy."""
        size = len(self._bins)
        sent = symbols[:, :size]
        spectrum = np.zeros((len(sent), self._size), np.complex64)
        spectrum[:, self._bins] = sent
        waveform = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        power = waveform.real**2 + waveform.imag**2
        gain = 1 / (1 + power * np.float32(1 / (KNEE * power.mean() + 1e-20)))
        bent = np.empty((2, *waveform.shape), np.complex64)
        np.multiply(waveform, gain, out=bent[0])
        np.multiply(bent[0], gain, out=bent[1])
        terms = np.empty((4, *sent.shape), np.complex64)
        terms[0], terms[3] = sent, errors[:, :size]
        terms[1:3] = fft.fft(bent, norm="forward", overwrite_x=True)[..., self._bins]
        terms = terms.reshape(4, -1)
        gram = ((terms.conj() * precision[:, :size].ravel()) @ terms.T).astype(complex)
        # The part that is proportional to the symbols belongs to the channel.
        linear = gram[0] / (gram[0, 0].real + 1e-20)
        gram -= np.outer(gram[:, 0], linear)
        loading = (
            1e-6 * abs(linear[1] * gram[1, 1]) + 1e-7 * terms.shape[1] * precision.mean() + 1e-20
        ) * np.eye(2)
        factors = np.linalg.solve(gram[1:3, 1:3] + loading, gram[1:3, 3])
        share = float((gram[3, 1:3] @ factors).real / (gram[3, 3].real + 1e-20))
        distortion = np.zeros_like(symbols)
        weights = np.array([-linear[1:3] @ factors, *factors], np.complex64)
        distortion[:, :size] = (weights @ terms[:3]).reshape(sent.shape)
        return distortion, share
