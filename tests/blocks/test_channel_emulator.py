# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.flowgraphs import antenna_sources, run, source
from support.links import symbols

OPTIONS = {"snr_db": 10, "doppler": 1e-3, "seed": 4}


@pytest.mark.parametrize("chunk", [1, 7, 4096])
@pytest.mark.parametrize("sps", [1, 2])
def test_the_block_equals_the_channel(rng, chunk, sps):
    sent = symbols(rng, (200, 2))
    block = jpdf.channel_emulator(2, 3, sps=sps, **OPTIONS)
    outputs = run(block, antenna_sources(sent, [(50, "go")]), 3, chunk)
    expected = jpdf.Channel(2, 3, sps=sps, **OPTIONS).process(sent)
    assert np.array_equal(np.column_stack([out.items for out in outputs]), expected)
    assert [out.offsets("go") for out in outputs] == [[50 * sps]] * 3


def test_the_setters_take_effect_on_vector_ports():
    block = jpdf.channel_emulator(2, 3, vector_input=True, vector_output=True, **OPTIONS)
    block.set_snr_db(np.inf)
    block.set_doppler(0)
    (out,) = run(block, [source(np.ones((50, 2)))])
    assert out.items[2:] == pytest.approx(
        np.tile(block.channel.taps.sum((0, 2)), (48, 1)), abs=1e-5
    )
