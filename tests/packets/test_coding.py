# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from scipy.special import erfc

from gnuradio.jpdf.packets import coding


def test_the_code_is_that_of_the_stock_encoder(rng):
    data, length = rng.bytes(20), coding.coded_length(20)
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    stock = fec.cc_encoder_make(len(bits), 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(stock, 1, 1), sink)
    graph.run()
    unscrambled = coding.encode(data, length, b"key") ^ coding.encode(bytes(20), length, b"key")
    stride = 127  # the first from 0.382 of 332 on that shares no factor with it
    assert unscrambled.tolist() == [sink.data()[i * stride % length] for i in range(length)]


@pytest.mark.parametrize("length", [28, 29, 70])
def test_the_decoder_finds_the_likeliest_of_all_code_words(rng, length):
    words = np.array([coding.encode(bytes([byte]), length, b"key") for byte in range(256)])
    for ratios in rng.normal(size=(30, length)).astype("f"):
        assert coding.decode(ratios, 1, b"key")[0] == (words @ ratios).argmax()


def test_the_error_rate_is_near_the_union_bound_on_a_long_packet(rng):
    size, eb_n0 = 16_000, 10**0.3
    data = rng.bytes(size)
    sent = 2.0 * coding.encode(data, coding.coded_length(size), b"") - 1
    found = coding.decode(sent + rng.normal(size=len(sent)) / eb_n0**0.5, size, b"")
    wrong = np.unpackbits(np.frombuffer(found, np.uint8) ^ np.frombuffer(data, np.uint8))
    weights = zip(itertools.count(10, 2), [36, 211, 1404, 11633, 77433])  # the code's spectrum
    bound = sum(bits * erfc((distance * eb_n0 / 2) ** 0.5) / 2 for distance, bits in weights)
    assert bound / 4 < wrong.mean() < 1.5 * bound


def test_a_tenth_of_a_packet_can_be_wiped_out(rng):
    data = rng.bytes(500)
    ratios = 2.0 * coding.encode(data, coding.coded_length(500), b"") - 1
    ratios[3000:3800] = 0
    assert coding.decode(ratios, 500, b"") == data
