# SPDX-License-Identifier: GPL-3.0-or-later
"""Emulator, training switch, receiver and error meter in one flowgraph, with only defaults."""

import numpy as np
import pytest

from gnuradio.jpdf.cli.demo_flowgraph import run_burst
from gnuradio.jpdf.cli.demo_receivers import RECEIVERS
from gnuradio.jpdf.cli.demo_results import Comparison, Uplink


@pytest.mark.parametrize("uplink", [Uplink(40, 6, "bpsk", 10), Uplink(40, 3, "16qam", 22)])
def test_forty_antennas_make_under_one_error_in_a_thousand(uplink):
    rates = [run_burst(uplink, ["jpdf"], (0, number)).ser["jpdf"] for number in range(20)]
    assert np.mean(rates) < 1e-3


@pytest.fixture(scope="module")
def noisy_bpsk():
    """Every receiver, on a link so noisy that each one makes errors."""
    uplink = Uplink(40, 2, "bpsk", 0)
    bursts = [run_burst(uplink, list(RECEIVERS), (0, number)) for number in range(2)]
    return Comparison(uplink, list(RECEIVERS), bursts)


@pytest.mark.parametrize("name", RECEIVERS)
def test_the_errors_are_the_wrong_signs_after_the_training(noisy_bpsk, name):
    signs = [(burst.soft_symbols[name] * burst.sent).real for burst in noisy_bpsk.bursts]
    assert noisy_bpsk.errors(name) == np.sum(np.array(signs)[:, 300:] < 0) > 0


def test_the_oracle_reaches_the_receiver_that_is_labelled_with_it(noisy_bpsk):
    # At 0 dB even a lone user on a known channel has a BPSK SER of Q(sqrt(2)) = 0.079.
    for name in set(RECEIVERS) - {"jpdf-paper-oracle"}:
        assert noisy_bpsk.ser(name) > 0.079
    assert noisy_bpsk.ser("jpdf-paper-oracle") < noisy_bpsk.ser("jpdf-paper") / 2
