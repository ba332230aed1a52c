# SPDX-License-Identifier: GPL-3.0-or-later
"""Emulator, training switch, receiver and error meter in one flowgraph, with only defaults."""

import numpy as np
import pytest

from gnuradio.jpdf.cli.demo_flowgraph import Uplink, run_burst


@pytest.mark.parametrize("uplink", [Uplink(40, 6, "bpsk", 10), Uplink(40, 3, "16qam", 22)])
def test_forty_antennas_make_under_one_error_in_a_thousand(uplink):
    rates = [run_burst(uplink, ["jpdf"], (0, number)).ser["jpdf"] for number in range(20)]
    assert np.mean(rates) < 1e-3
