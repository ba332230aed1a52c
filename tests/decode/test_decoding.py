# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import tracemalloc

import numpy as np
import pytest
from gnuradio import jpdf
from support.links import errors, receive, symbols

from gnuradio.jpdf.decode.decoding import Decoder

TRAINING = jpdf.training_sequence(100)


def bursts_at(rng, starts, total, length=10**9):
    sent = np.zeros(total, complex)
    for start in starts:
        sent[start : start + length] = symbols(rng, len(sent[start : start + length]))
        sent[start : start + 100] = TRAINING
    return sent, receive(rng, sent)


@pytest.fixture(params=[{}, {"threads": 2}, {"step": None}], ids=["whole", "threads", "streaming"])
def options(request):
    return request.param


def decode(chunks, burst_length=None, **options):
    pieces = []
    decoder = Decoder(
        4, TRAINING[None], "qpsk", sps=1, burst_length=burst_length, search={}, **options
    )
    reports = list(decoder.decode(iter(chunks), lambda soft, *_: pieces.append(soft[0])))
    return np.concatenate(pieces), reports


@pytest.mark.parametrize("spacing", [100, 116, 117, 180, 1000])
def test_a_burst_runs_to_the_next_or_to_the_end(rng, spacing, options):
    starts = [37 + number * spacing for number in range(4)]
    sent, samples = bursts_at(rng, starts, 3500)
    soft, reports = decode(np.array_split(samples, 9), **options)
    assert [report.start for report in reports] == starts
    assert [report.length for report in reports] == [*[spacing] * 3, 3500 - starts[-1]]
    assert len(soft) == 3500 - 37
    is_payload = ~np.isin(np.arange(3500), np.add.outer(starts, np.arange(100)))
    assert errors(soft[is_payload[37:]], sent[37:][is_payload[37:]]) == 0


def test_a_stated_length_is_cut_short_only_by_a_burst_or_the_end(rng, options):
    _, samples = bursts_at(rng, [0, 400, 799, 1000, 2800], 3000, 400)
    soft, reports = decode([samples], 400, **options)
    assert [report.length for report in reports] == [400, 400, 201, 400, 200]
    assert len(soft) == 1601


def test_no_symbol_is_lost_or_repeated_where_the_first_path_comes_and_goes(rng, options):
    sent, _ = bursts_at(rng, [0, 500, 1000, 1500], 2000)
    early, late = rng.normal(size=(2, 4, 2)) @ [1, 1j]
    has_early = (np.arange(2000) + 50) // 500 % 2 == 0
    samples = np.outer(0.3 * sent * has_early, early) + np.outer(np.roll(sent, 1), late)
    soft, reports = decode([samples + 0.1 * (rng.normal(size=(2000, 4, 2)) @ [1, 1j])], **options)
    assert [report.start for report in reports] == [0, 501, 1000, 1501]
    assert [report.length for report in reports[:3]] == [500, 500, 500]
    assert errors(soft[1100:1500], sent[1100:1500]) == 0


def test_a_burst_equals_its_receivers_result_however_it_is_chunked(rng):
    _, samples = bursts_at(rng, [700], 3000)
    (mark,) = jpdf.find_bursts(samples, TRAINING)
    streamed = jpdf.detect(samples[700:], TRAINING, "qpsk", carrier_offset=mark.carrier_offset)
    (whole,) = jpdf.receive_bursts(samples, TRAINING, "qpsk", 2300)
    for chunks in ([samples], np.array_split(samples, 431)):
        assert np.array_equal(decode(chunks, step=None)[0], streamed.symbols)
        assert np.array_equal(decode(chunks)[0], whole.symbols)


@pytest.mark.parametrize("spacing", [4100, 6200, 6270, 8000, 9000])
def test_a_long_burst_ends_at_the_next_wherever_its_segments_do(rng, spacing):
    sent, samples = bursts_at(rng, [0, spacing], spacing + 500)
    soft, reports = decode(np.array_split(samples, 7))
    assert [(report.length, report.meters[0].status.locked) for report in reports] == [
        (spacing, True),
        (500, True),
    ]
    assert errors(soft, sent) == 0


def test_the_evm_leaves_out_the_noise_after_a_burst(rng, options):
    sent, samples = bursts_at(rng, [0], 5000, 900)
    samples += 0.2 * (rng.normal(size=(5000, 4, 2)) @ [1, 1j])
    soft, (report,) = decode([samples], **options)
    (meter,) = report.meters
    assert meter.has_ended
    assert meter.signal_length == pytest.approx(900, abs=3)
    assert meter.evm == pytest.approx(np.std(soft[100:900] - sent[100:900]), rel=0.03)


@pytest.mark.parametrize("burst_length", [None, 500])
def test_memory_does_not_grow_with_the_recording(rng, burst_length):
    _, first = bursts_at(rng, [0], 8000)
    rest = receive(rng, symbols(rng, 8000))
    decoder = Decoder(4, TRAINING[None], "qpsk", sps=1, burst_length=burst_length, search={})
    peaks = []
    for count in (5, 30):
        tracemalloc.start()
        list(decoder.decode(itertools.chain([first], [rest] * count), lambda *_: None))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 3 * rest.nbytes


@pytest.mark.parametrize("gain", [0.5, 0.2])
def test_a_drop_in_gain_is_not_the_end_of_the_signal(rng, gain):
    sent, samples = bursts_at(rng, [0], 1500, 1000)
    samples[500:] *= gain
    soft, (report,) = decode([samples])
    assert report.meters[0].signal_length == pytest.approx(1000, abs=2)
    assert report.meters[0].status.locked
    assert errors(soft[:1000], sent[:1000]) == 0
