import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jpdf
from scipy import signal
from support.flowgraphs import collect, send, wait_until

from gnuradio.jpdf.packets.format import CONSTELLATIONS


def transmit(block, packets):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(block, sink)
    send(block, packets)
    graph.run()
    return collect(sink)


def test_either_kind_of_tag_has_a_usrp_send_every_sample():
    """With a length tag the sink drops what lies between bursts; without, it stops at tx_eob."""
    when = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5))
    timed = pmt.cons(pmt.to_pmt({"note": 1}), pmt.init_u8vector(1, [5]))
    timed = pmt.cons(pmt.dict_add(pmt.car(timed), pmt.intern("tx_time"), when), pmt.cdr(timed))
    out = transmit(jpdf.packet_transmitter(), [bytes(3000), timed, bytes(20)])
    ends = np.cumsum([value for _, key, value in out.tags if key == "packet_len"])
    assert out.offsets("packet_len") == out.offsets("tx_sob") == [0, *ends[:2]]
    assert out.offsets("tx_eob") == list(ends - 1)
    assert ends[-1] == len(out.items)
    assert not out.items[ends[:, None] - np.arange(1, 16)].any()
    assert [tag for tag in out.tags if tag[1] in ("tx_time", "note")] == [
        (ends[0], "tx_time", (7, 0.5))
    ]


@pytest.mark.parametrize("constellation", CONSTELLATIONS)
def test_the_samples_fit_a_dac_and_their_band(constellation):
    block = jpdf.packet_transmitter(sps=4)
    block.set_constellation(constellation)
    samples = transmit(block, [bytes(4000)]).items
    assert samples.std() == pytest.approx(0.5, 0.03)
    assert abs(samples.view("f")).max() < 1
    frequencies, powers = signal.welch(samples, fs=4, return_onesided=False)
    assert powers[abs(frequencies) > 0.72].sum() < 1e-4 * powers.sum()


def test_what_cannot_be_sent_is_reported_and_the_rest_goes(caplog):
    out = transmit(jpdf.packet_transmitter(), [b"", bytes(16_385), pmt.intern("text"), b"x"])
    assert len(out.offsets("tx_sob")) == 1
    assert caplog.text.count("from 1 to 16384") == 2
    assert "must be a PDU of bytes" in caplog.text


def test_a_continuous_one_sends_zeros_until_its_pdus_end():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    block = jpdf.packet_transmitter(continuous=True)
    graph.connect(block, sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0) > 0)
    send(block, [b"x"])
    graph.wait()
    out = collect(sink)
    (start,) = out.offsets("tx_sob")
    assert 0 < start <= np.flatnonzero(out.items)[0]
