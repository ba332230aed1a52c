# SPDX-License-Identifier: GPL-3.0-or-later
"""From raw samples, `receive_bursts` stays under stored SER curves."""

import numpy as np
import pytest
from support.air import Air, preamble

# A scene is (antennas, constellation, the interferers' powers in dB). Its curve gives the highest
# SER allowed at each SNR in dB. That lies 9 to 27 % above the measured SER, or four errors above it
# where there are very few, because rounding differs between instruction sets. Lower a curve
# whenever the receiver improves.
CURVES = {
    "one antenna": ((1, "qpsk", ()), {10: 1.25e-02, 12: 2.3e-03, 14: 8.0e-04}),
    "interferer": ((4, "qpsk", (10,)), {9: 4.7e-02, 11: 7.2e-03, 13: 8.0e-04}),
    "large array": ((16, "16qam", (10, 10)), {16: 2.8e-02, 18: 3.5e-03}),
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
def test_the_ser_is_under_its_curve_at_every_snr(name):
    scene, curve = CURVES[name]
    airs = [air_for(*scene, snr_db) for snr_db in curve]
    ratios = [air.error_rates(air.receive()).mean() for air in airs] / np.array([*curve.values()])
    assert ratios.max() < 1
