# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import blocks, digital, gr, jpdf
from support.flowgraphs import collect, messages, run, source
from support.links import errors, symbols

FFT_LEN = 32
OCCUPIED = [[c for c in range(-12, 13) if c not in (0, -7, 7)], [*range(-12, 0), *range(1, 13)]]
PILOT_CARRIERS = [[-7, 7], []]
PILOT_SYMBOLS = [[[1, -1], [], [1j, 1], []], [[1, 1], [], [-1, 1j], []]]  # for two users
PER_TWO_SYMBOLS = 46


def allocate(payloads, user, words, is_shifted):
    """What the stock allocator makes of the packets, and its tags."""
    starts = np.cumsum([0, *map(len, payloads)])
    tags = [(int(at), "frame_len", len(p)) for at, p in zip(starts, payloads, strict=False)]
    allocator = digital.ofdm_carrier_allocator_cvc(
        FFT_LEN,
        OCCUPIED,
        PILOT_CARRIERS,
        PILOT_SYMBOLS[user],
        words.tolist(),
        "frame_len",
        is_shifted,
    )
    graph, sink = gr.top_block(), blocks.vector_sink_c(FFT_LEN)
    graph.connect(source(np.concatenate(payloads), tags), allocator, sink)
    graph.run()
    return collect(sink, (np.complex64, (FFT_LEN,)))


def transmit(rng, lengths, users=1, is_shifted=True):
    """The payloads, a receiver's arguments, each antenna's FFT output, and the frames' tags."""
    words = symbols(rng, (users, 4, FFT_LEN))
    payloads = [[symbols(rng, n // 2 * PER_TWO_SYMBOLS) for n in lengths] for _ in range(users)]
    sent = [allocate(payloads[u], u, words[u], is_shifted) for u in range(users)]
    response = np.fft.fft(rng.normal(size=(users, 4, 2, 2)) @ [1, 1j], FFT_LEN)
    response = np.fft.fftshift(response, -1) if is_shifted else response
    grids = np.einsum("uac,utc->atc", response, [stream.items for stream in sent])
    grids += 0.02 * rng.normal(size=(*grids.shape, 2)) @ [1, 1j]
    arguments = (4, "qpsk", FFT_LEN, OCCUPIED, PILOT_CARRIERS)
    arguments += (PILOT_SYMBOLS, words) if users == 2 else (PILOT_SYMBOLS[0], words[0])
    return payloads, arguments, grids, sent[0].tags


@pytest.mark.parametrize(("users", "is_shifted"), [(1, True), (2, False)])
def test_it_fits_between_the_stock_allocator_and_serializer(rng, users, is_shifted):
    payloads, arguments, grids, tags = transmit(rng, [6, 10], users, is_shifted)
    graph, block = gr.top_block(), jpdf.ofdm_receiver(*arguments, input_is_shifted=is_shifted)
    statuses = messages(graph, block, "status")
    for antenna, grid in enumerate(grids):
        graph.connect(source(grid, tags), (block, antenna))
    sinks = [blocks.vector_sink_c() for _ in range(users)]
    for user, sink in enumerate(sinks):
        serializer = digital.ofdm_serializer_vcc(
            FFT_LEN, OCCUPIED, "frame_len", "", 0, "", is_shifted
        )
        graph.connect((block, user), serializer, sink)
    graph.run()
    for sink, sent in zip(sinks, payloads, strict=True):
        assert errors(collect(sink).items, np.concatenate(sent)) == 0
    assert [(s["symbol"], s["user"]) for s in statuses()] == [
        (n, u) for n in (6, 16) for u in range(users)
    ]


@pytest.mark.parametrize("chunk", [1, 7])
def test_frames_of_one_length_need_no_tags_and_other_tags_follow_their_frame(rng, chunk):
    _, arguments, grids, tags = transmit(rng, [6, 6])
    (tagged,) = run(jpdf.ofdm_receiver(*arguments), [source(grid, tags) for grid in grids])
    notes = [(10, "on_sync_word", 1), (15, "on_data", 2)]
    block = jpdf.ofdm_receiver(*arguments, frame_length=10)
    (counted,) = run(block, [source(grid, notes) for grid in grids], chunk=chunk)
    assert np.array_equal(counted.items, tagged.items)
    assert sorted(counted.tags) == [
        *[(0, "frame_len", 6), (6, "frame_len", 6)],
        *[(6, "on_sync_word", 1), (7, "on_data", 2)],
    ]


@pytest.mark.parametrize("wrong_length", [15, 2, 10**9, "ten"])
def test_a_frame_with_a_wrong_length_does_not_harm_the_next(rng, wrong_length, caplog):
    _, arguments, grids, tags = transmit(rng, [6, 6])
    (whole,) = run(jpdf.ofdm_receiver(*arguments), [source(grid, tags) for grid in grids])
    tags[0] = (0, "frame_len", wrong_length)
    (out,) = run(jpdf.ofdm_receiver(*arguments), [source(grid, tags) for grid in grids])
    assert np.array_equal(out.items, whole.items[6:])
    assert "dropped" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"occupied_carriers": [1, 2]}, "occupied_carriers"),
        ({"occupied_carriers": [[8]]}, "occupied_carriers"),
        ({"sync_words": [[1, 1]]}, "sync_words"),
        ({"sync_words": ()}, "to train on"),
        ({"pilot_carriers": [[3]], "pilot_symbols": [[1, 1]]}, "pilot_symbols"),
        ({"pilot_carriers": [[3]], "pilot_symbols": [[[1]], [[1]]]}, "user"),
        ({"frame_length": 1}, "frame_length"),
        ({"length_tag": ""}, "length_tag"),
        ({"colour": "blue"}, "colour"),
    ],
)
def test_a_wrong_argument_is_named_at_construction(arguments, named):
    usual = {"fft_len": 8, "occupied_carriers": [[1, 2]], "sync_words": np.ones((1, 8))}
    with pytest.raises((ValueError, TypeError), match=named):
        jpdf.ofdm_receiver(2, "qpsk", **usual | arguments)
