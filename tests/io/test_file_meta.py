# SPDX-License-Identifier: GPL-3.0-or-later
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from support.recordings import SAMPLES, damaged, damages, read, save_file_meta

from gnuradio.jpdf.io.reading import Recording
from gnuradio.jpdf.io.source import Hints

RADIO = [(0, "rx_time", 5.25), (0, "rx_freq", 9e8)]
either_way = pytest.mark.parametrize("is_detached", [False, True])


@either_way
def test_headers_are_not_samples_and_their_rate_is_used(is_detached, tmp_path, caplog):
    tags = [*RADIO, (40, "burst", {"fit": 0.5}), (41, "note", "text"), (600, "rx_time", 5.2506)]
    (path,) = save_file_meta(tmp_path, SAMPLES, is_detached, tags)
    assert np.array_equal(read(sorted(tmp_path.iterdir())), SAMPLES)
    recording = Recording([str(path)], Hints())
    assert (recording.sample_rate, recording.frequency) == (1e6, 9e8)
    assert not caplog.text


def test_real_samples_are_read(tmp_path):
    assert np.array_equal(
        read(save_file_meta(tmp_path, SAMPLES.real), has_center=True), SAMPLES.real
    )


@either_way
@pytest.mark.parametrize("tag", [(300, "rx_time", 5.26), (300, "rx_freq", 8e8)])
def test_an_overflow_or_a_retune_is_reported(tag, is_detached, tmp_path, caplog):
    read(save_file_meta(tmp_path, SAMPLES, is_detached, [*RADIO, tag]))
    assert "lost, or a retune, at sample 300:" in caplog.text


def test_the_open_segment_of_a_killed_flowgraph_is_read(tmp_path, caplog):
    (path,) = save_file_meta(tmp_path, SAMPLES)
    data = bytearray(path.read_bytes())
    at = data.rindex(b"bytes") + 6
    data[at : at + 8] = bytes(8)
    path.write_bytes(data)
    assert np.array_equal(read([path]), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize(("cut", "kept"), [(24, 699), (200 * 24 + 50, 500)])
def test_a_truncated_file_is_read_as_far_as_it_goes(cut, kept, tmp_path, caplog):
    (path,) = save_file_meta(tmp_path, SAMPLES)
    path.write_bytes(path.read_bytes()[:-cut])
    assert np.array_equal(read([path]), SAMPLES[:kept])
    assert "truncated" in caplog.text


@pytest.fixture(scope="module", params=[False, True])
def headers(request, tmp_path_factory):
    (path,) = save_file_meta(tmp_path_factory.mktemp("meta"), SAMPLES, request.param, RADIO)
    path = Path(f"{path}.hdr") if request.param else path
    return path, path.read_bytes()


@given(damage=damages(400))
def test_a_damaged_header_gives_samples_or_names_the_file(damage, headers):
    path, data = headers
    path.write_bytes(damaged(data, damage))
    try:
        assert np.isfinite(read([path], has_center=True)).all()
    except ValueError as error:
        assert "r.dat" in str(error)


@either_way
@pytest.mark.parametrize("is_q_first", [False, True])
def test_the_order_of_i_and_q_in_a_vector_tag_changes_nothing(
    is_q_first, is_detached, tmp_path, caplog
):
    """GNU Radio up to 3.10.4 serialises a complex64 vector with Q first, and later with I first."""
    taps = np.array([1 + 2j, 3 - 4j], np.complex64)
    tags = [(0, "taps", taps), *RADIO, (0, "gain", 5 + 6j), (300, "more taps", taps)]
    (path,) = save_file_meta(tmp_path, SAMPLES, is_detached, tags)
    headers = Path(f"{path}.hdr") if is_detached else path
    orders = [np.array(parts, ">f4").tobytes() for parts in ([1, 2, 3, -4], [2, 1, -4, 3])]
    data = headers.read_bytes().replace(orders[not is_q_first], orders[is_q_first])
    assert orders[is_q_first] in data
    headers.write_bytes(data)
    recording = Recording([str(path)], Hints())
    assert (recording.sample_rate, recording.frequency) == (1e6, 9e8)
    assert np.array_equal(read([path]), SAMPLES)
    assert not caplog.text
