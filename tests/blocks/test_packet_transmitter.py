# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jpdf, pdu
from scipy import signal
from support.flowgraphs import Stalled, collect, send, wait_until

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


def length_tags(out):
    return [(offset, value) for offset, key, value in out.tags if key == "packet_len"]


def test_a_pdu_that_does_not_fit_the_queue_is_dropped_counted_and_warned_of(caplog):
    block = jpdf.packet_transmitter(max_queue_bytes=1000)
    out = transmit(block, [bytes(400), bytes(400), bytes(400), bytes(200), b"x", b""])
    assert block.counts() == {"sent": 3, "queued": 0, "dropped": 3}
    assert len(out.offsets("tx_sob")) == 3
    assert caplog.text.count("the queue is full") == 1


def test_thousands_of_pdus_posted_at_once_are_all_sent():
    graph, block = gr.top_block(), jpdf.packet_transmitter(sps=1)
    graph.connect(block, blocks.null_sink(8))
    send(block, [b"x"] * 2500)
    graph.run()
    assert block.counts() == {"sent": 2500, "queued": 0, "dropped": 0}


def test_the_output_flows_and_the_queue_is_bounded_under_a_flood():
    graph, sink = gr.top_block(), blocks.null_sink(8)
    block = jpdf.packet_transmitter(max_queue_bytes=10_000)
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    cut = blocks.stream_to_tagged_stream(1, 1, 100, "packet_len")
    graph.connect(blocks.null_source(1), blocks.throttle(1, 1e7), cut, to_pdus)
    graph.msg_connect(to_pdus, "pdus", block, "in")
    graph.connect(block, sink)
    graph.start()
    try:
        wait_until(lambda: block.counts()["dropped"] > 10_000)
        sent = block.counts()["sent"]
        wait_until(lambda: block.counts()["sent"] > sent + 200)
    finally:
        graph.stop()
        graph.wait()
    assert sink.nitems_read(0) > 0


def test_a_packet_waits_behind_few_zeros():
    graph, block = gr.top_block(), jpdf.packet_transmitter(continuous=True)
    radio, sink = Stalled(), blocks.vector_sink_c()
    graph.connect(block, radio, sink)
    graph.start()
    wait_until(lambda: radio.calls > 50)
    send(block, [b"x"])
    wait_until(lambda: block.counts()["queued"] + block.counts()["sent"] == 1)
    radio.is_stalled = False
    graph.wait()
    assert collect(sink).offsets("tx_sob")[0] <= 32768


def test_length_tags_cover_the_zeros_between_bursts_too():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    block = jpdf.packet_transmitter(continuous=True)
    graph.connect(block, sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0) > 0)
    send(block, [b"x", bytes(3000)])
    graph.wait()
    out = collect(sink)
    starts, lengths = np.transpose(length_tags(out))
    assert [*starts, len(out.items)] == [0, *np.cumsum(lengths)]


@pytest.mark.parametrize("pad_to", [1000, 32768])
def test_padding_completes_the_radios_last_buffer_within_the_last_burst(pad_to):
    packets = [bytes(300), bytes(20)]
    plain = transmit(jpdf.packet_transmitter(), packets)
    padded = transmit(jpdf.packet_transmitter(pad_to=pad_to), packets)
    assert np.array_equal(padded.items, np.pad(plain.items, (0, -len(plain.items) % pad_to)))
    assert sum(length for _, length in length_tags(padded)) == len(padded.items)
    assert padded.offsets("tx_eob") == [plain.offsets("tx_eob")[0], len(padded.items) - 1]


def timed(when):
    metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
    return pmt.cons(metadata, pmt.init_u8vector(1, [5]))


@pytest.mark.parametrize(
    "when",
    [
        pmt.cons(pmt.from_uint64(7), pmt.from_double(0.5)),
        pmt.make_tuple(pmt.from_long(6), pmt.from_double(1.5)),
        pmt.from_double(7.5),
    ],
)
def test_tx_time_becomes_the_tuple_that_a_usrp_sink_needs(when):
    graph, sink, block = gr.top_block(), blocks.vector_sink_c(), jpdf.packet_transmitter()
    graph.connect(block, sink)
    send(block, [timed(when)])
    graph.run()
    (value,) = (tag.value for tag in sink.tags() if str(tag.key) == "tx_time")
    assert pmt.equal(value, pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.5)))


def test_a_tx_time_that_would_stop_a_usrp_sink_costs_only_its_pdu(caplog):
    block = jpdf.packet_transmitter()
    transmit(block, [timed(pmt.intern("noon")), b"x"])
    assert block.counts() == {"sent": 1, "queued": 0, "dropped": 1}
    assert "tx_time must be" in caplog.text
