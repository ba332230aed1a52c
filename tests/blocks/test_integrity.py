# SPDX-License-Identifier: GPL-3.0-or-later
"""Millions of items go through each stream block beside a fast source, and none may change.

A block that reads its input after consuming it races with the upstream thread. The race is seldom
lost on a short stream, so these streams are long. Each result is compared exactly with the array
interface, or with plain NumPy.
"""

import numpy as np
import pytest
from gnuradio import blocks, gr, jpdf
from support.flowgraphs import messages
from support.links import symbols

from gnuradio.jpdf.blocks import internals

COUNT = 3_000_000
TRAINING = jpdf.training_sequence(128)


@pytest.fixture
def through(tmp_path):
    """Runs a block between files, which are read and written far faster than Python can."""

    def run(block, inputs, outputs=1, graph=None):
        graph, sinks = graph or gr.top_block(), []
        for port, items in enumerate(inputs):
            np.ascontiguousarray(items, np.complex64).tofile(tmp_path / f"in{port}")
            size = block.input_signature().sizeof_stream_item(port)
            graph.connect(blocks.file_source(size, str(tmp_path / f"in{port}")), (block, port))
        kinds = block.out_sig().port_types(outputs)
        for port, kind in enumerate(kinds):
            sinks.append(blocks.file_sink(kind.itemsize, str(tmp_path / f"out{port}")))
            graph.connect((block, port), sinks[-1])
        graph.run()
        for sink in sinks:
            sink.close()
        assert block.error is None
        found = [np.fromfile(tmp_path / f"out{port}", kind) for port, kind in enumerate(kinds)]
        for file in tmp_path.iterdir():
            file.unlink()
        return found

    return run


def ramp(count=COUNT, antennas=1):
    return np.arange(count // antennas * antennas).astype(np.complex64).reshape(-1, antennas)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def two_antennas(rng, sent):
    return np.outer(sent, [1, 0.7j]).astype(np.complex64) + 0.05 * noise(rng, len(sent), 2)


PASSING = {
    "throttle": lambda: jpdf.throttle(1e9),
    "training_switch": lambda: jpdf.training_switch(1, TRAINING),
    "preamble_sync": lambda: jpdf.preamble_sync(1, TRAINING),
}


@pytest.mark.parametrize("name", PASSING)
def test_a_block_has_finished_with_its_input_before_it_consumes_it(name, through, monkeypatch):
    """The race made certain: here the upstream thread overwrites each item the moment it may."""
    block, views, inputs = PASSING[name](), internals._views, []

    def private_inputs(pointers, signature, counts):
        found = views(pointers, signature, counts)
        if signature is block.in_sig():
            found = inputs[:] = [view.copy() for view in found]
        return found

    class Overwriting:
        def __getattr__(self, attribute):
            return getattr(gateway, attribute)

        def consume(self, port, count):
            inputs[port][:count] = -1
            gateway.consume(port, count)

    gateway, block.gateway = block.gateway, Overwriting()
    monkeypatch.setattr(internals, "_views", private_inputs)
    (out,) = through(block, [ramp(200_000)])
    assert np.array_equal(out, ramp(200_000)[:, 0])


@pytest.mark.parametrize("name", PASSING)
def test_samples_pass_unchanged(name, through):
    for _ in range(1 if name == "preamble_sync" else 4):
        (out,) = through(PASSING[name](), [ramp()])
        assert np.array_equal(out, ramp()[:, 0])


@pytest.mark.parametrize("is_vector", [False, True])
def test_the_switch_passes_several_antennas_unchanged(through, is_vector):
    rows = ramp(antennas=4)
    streams = [rows] if is_vector else list(rows.T)
    block = jpdf.training_switch(4, TRAINING, vector_input=is_vector, training_period=10_000)
    assert np.array_equal(through(block, streams, len(streams)), streams)


def test_the_emulator_equals_a_channel(through, rng):
    sent, options = symbols(rng, COUNT // 2), {"snr_db": 20, "doppler": 1e-5, "seed": 3}
    (out,) = through(jpdf.channel_emulator(1, 2, vector_output=True, **options), [sent])
    assert np.array_equal(out, jpdf.Channel(1, 2, **options).process(sent))


def test_the_receiver_equals_detect(through, rng):
    sent = symbols(rng, COUNT // 2)
    samples = two_antennas(rng, sent)
    (out,) = through(jpdf.receiver(2, "qpsk", sent[:100], vector_input=True), [samples])
    assert np.array_equal(out, jpdf.detect(samples, sent[:100], "qpsk").symbols[:-2])


def test_the_burst_receiver_equals_receive_bursts(through, rng):
    sent = symbols(rng, (500, 2000))
    sent[:, :128], sent[:, -100:] = TRAINING, 0
    samples, graph = two_antennas(rng, sent.ravel()), gr.top_block()
    block = jpdf.burst_receiver(2, "qpsk", TRAINING, 1900, vector_input=True)
    pdus = messages(graph, block, "bursts")
    through(block, [samples], 0, graph)
    bursts = jpdf.receive_bursts(samples, TRAINING, "qpsk", 1900)
    assert len(bursts) == 500
    assert np.array_equal([vector for _, vector in pdus()], [b.symbols[128:] for b in bursts])


def test_the_framer_and_the_deframer_move_every_symbol(through):
    payloads = ramp().reshape(-1, 3000)
    bursts = np.hstack([np.tile(TRAINING, (len(payloads), 1)), payloads]).ravel()
    (framed,) = through(jpdf.framer(TRAINING, 3128), [payloads])
    (deframed,) = through(jpdf.deframer(TRAINING, 3128, training_period=3128), [bursts])
    assert np.array_equal(framed, bursts)
    assert np.array_equal(deframed, payloads.ravel())


def test_the_soft_decoder_equals_soft_bits(through, rng):
    received = noise(rng, 2_000_000)
    (out,) = through(jpdf.soft_decoder("qpsk", noise_power=0.5), [received])
    assert np.array_equal(out, jpdf.soft_bits(received, "qpsk", 0.5).ravel())


def test_the_error_meter_counts_every_error(through, rng):
    sent, is_wrong = symbols(rng, COUNT), rng.random(COUNT) < 0.1
    block = jpdf.error_rate("qpsk")
    through(block, [np.where(is_wrong, -sent, sent), sent], 0)
    assert (block.symbols(), block.ser()) == (COUNT, is_wrong.mean())


def test_the_beam_pattern_follows_each_vector_of_weights(through, rng):
    angles = np.linspace(-90, 90, 256)
    peaks = rng.integers(64, 192, 10_000)
    weights = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(angles[peaks])), np.arange(128)))
    (out,) = through(jpdf.beam_pattern(128, 1), [weights])
    assert np.array_equal(out.argmax(axis=1), peaks)


def test_the_ofdm_receiver_equals_detect_ofdm(through, rng):
    frames, length, fft_len = 20, 100, 512
    sent = symbols(rng, (frames, length, fft_len))
    sent[:, :4] = sent[0, :4]
    grid = two_antennas(rng, sent.ravel()).reshape(frames, length, fft_len, 2)
    carriers = range(-fft_len // 2, fft_len // 2)
    block = jpdf.ofdm_receiver(
        2, "qpsk", fft_len, [carriers], sync_words=sent[0, :4], frame_length=length
    )
    (out,) = through(block, [grid[..., 0], grid[..., 1]])
    training = np.pad(sent[0, :4], ((0, length - 4), (0, 0)), constant_values=np.nan)
    expected = [jpdf.detect_ofdm(frame, training, "qpsk", carriers).symbols[4:] for frame in grid]
    assert np.array_equal(out, np.concatenate(expected))
