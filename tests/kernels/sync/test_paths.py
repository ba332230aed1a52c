# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.air import preamble
from support.uplinks import noise

from gnuradio.jpdf.bindings.sync import find_paths
from gnuradio.jpdf.sync.paths import path_thresholds


@pytest.mark.parametrize("kind", ["random", "alternating", "carrier", "periodic", "zadoff-chu"])
def test_a_trainings_sidelobes_are_not_taken_for_paths(rng, kind, vector_target):
    training = preamble(kind, 128)
    sent = np.pad(training * np.exp(0.03j * np.arange(128)), 40)
    streams = np.array([sent, np.roll(sent, 7)]) + 0.05 * noise(rng, 2, 208)
    assert [
        lag for lag, _ in find_paths(streams, 40, training, 0.03 / 2 / np.pi, path_thresholds(2))
    ] == [0, 7]
