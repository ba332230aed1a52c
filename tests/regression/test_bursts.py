# SPDX-License-Identifier: GPL-3.0-or-later
"""From raw samples, `receive_bursts` stays under the SER curves of version 1.0.0."""

import numpy as np
import pytest
from support.air import Air, preamble

# Antennas, constellation, interferers; and by SNR, the SER of `find_bursts` and `detect` in 1.0.0.
CURVES = {
    "one antenna": ((1, "qpsk", ()), {10: 5.4e-02, 12: 2.8e-02, 14: 1.5e-02}),
    "interferer": ((4, "qpsk", (10,)), {9: 6.1e-02, 11: 2.0e-02, 13: 5.6e-03}),
    "large array": ((16, "16qam", (10, 10)), {16: 2.9e-02, 18: 3.6e-03}),
}


def air_for(antennas, constellation, interferers_db, snr_db):
    paths, training = ((0, 0), (0.8, -3), (1.7, -6)), preamble("random", 128, constellation)
    return Air(
        antennas,
        2,
        constellation,
        snr_db,
        training,
        1000,
        12,
        paths=paths,
        interferers_db=interferers_db,
    )


@pytest.mark.parametrize("name", CURVES)
def test_under_the_first_release_everywhere(name):
    scene, curve = CURVES[name]
    airs = [air_for(*scene, snr_db) for snr_db in curve]
    ratios = [air.error_rates(air.receive()).mean() for air in airs] / np.array([*curve.values()])
    assert ratios.max() < 1
