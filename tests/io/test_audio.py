# SPDX-License-Identifier: GPL-3.0-or-later
import bz2
import gzip
import logging
import lzma
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from support.recordings import SAMPLES, damaged, damages, parts, piped, read, save_wav

from gnuradio.jpdf.io.reading import Recording
from gnuradio.jpdf.io.source import Hints

PAIR = SAMPLES[:, :1]


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_iq_of_every_width_reads_alike_from_a_file_and_a_pipe(subtype, container, tmp_path, caplog):
    (path,) = save_wav(tmp_path, PAIR, subtype, "r.WAV", format=container)
    assert np.array_equal(read([path]), PAIR)
    assert np.array_equal(read([piped(tmp_path, path.read_bytes())]), PAIR)
    assert not caplog.text


@pytest.mark.parametrize("name", ["r.flac", "r.w64"])
def test_other_lossless_sound_files_are_read(name, tmp_path):
    assert np.array_equal(read(save_wav(tmp_path, PAIR, name=name)), PAIR)


def test_what_is_assumed_of_two_channels_is_said_and_can_be_undone(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    paths = save_wav(tmp_path, PAIR)
    for hint in ({"is_iq": False}, {"antennas": 2}):
        assert np.array_equal(read(paths, has_center=True, **hint), parts(PAIR[:, 0]))
    assert not caplog.text
    assert np.array_equal(read(paths, has_center=True), PAIR)
    assert "taken as I and Q: give --real" in caplog.text


def test_more_channels_are_antennas_unless_called_pairs(tmp_path):
    paths = save_wav(tmp_path, SAMPLES)
    assert np.array_equal(read(paths, has_center=True), parts(SAMPLES).reshape(-1, 6))
    assert np.array_equal(read(paths, is_iq=True), SAMPLES)
    assert np.array_equal(read(paths, antennas=3), SAMPLES)
    with pytest.raises(ValueError, match="in pairs"):
        read(save_wav(tmp_path, SAMPLES.real), is_iq=True)


@pytest.mark.parametrize("length", [0, 400, 0x7FFFF000, 0xFFFFFFFF])
def test_a_length_that_the_recorder_left_wrong_loses_no_sample(length, tmp_path):
    (path,) = save_wav(tmp_path, PAIR)
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, 4, min(length + 36, 0xFFFFFFFF))
    struct.pack_into("<I", data, 40, length)
    path.write_bytes(data)
    assert np.array_equal(read([path]), PAIR)
    assert np.array_equal(read([piped(tmp_path, data)]), PAIR)


def test_chunks_around_the_samples_are_not_samples(tmp_path, caplog):
    (path,) = save_wav(tmp_path, PAIR)
    data, chunk = path.read_bytes(), b"auxi" + struct.pack("<I", 9000) + b"data" * 2250
    body = data[8:36] + chunk + data[36:] + chunk
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert np.array_equal(read([path]), PAIR)
    assert np.array_equal(read([piped(tmp_path, path.read_bytes())]), PAIR)
    assert not caplog.text


@pytest.mark.parametrize("container", ["WAV", "RF64"])
def test_a_truncated_file_is_read_as_far_as_it_goes(container, tmp_path, caplog):
    (path,) = save_wav(tmp_path, PAIR, format=container)
    path.write_bytes(path.read_bytes()[:-401])
    assert np.array_equal(read([path]), PAIR[:599])
    assert "truncated: it has 599 of its 700" in caplog.text


@given(damage=damages(110))
def test_a_damaged_header_gives_samples_or_names_the_file(damage, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wav")
    for container in ("WAV", "RF64"):
        (path,) = save_wav(folder, PAIR, "PCM_24", format=container)
        path.write_bytes(damaged(path.read_bytes(), damage))
        for name in (path, piped(folder, path.read_bytes(), container)):
            try:
                assert np.isfinite(read([name], has_center=True)).all()
            except ValueError as error:
                assert name.name in str(error)


def binary_auxi(frequency):
    time = struct.pack("<8H", 2024, 5, 3, 1, 12, 0, 0, 0)
    return (2 * time + struct.pack("<II", frequency, 48000)).ljust(164, b"\0")


def with_auxi(path, content, is_last=False):
    data = path.read_bytes()
    chunk = b"auxi" + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
    at = len(data) if is_last else data.index(b"data")
    data = bytearray(data[:at] + chunk + data[at:])
    struct.pack_into("<I", data, 20 if data.startswith(b"RF64") else 4, len(data) - 8)
    path.write_bytes(data)
    return path


XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="10489750000"/>'


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("place", ["first", "last", "in a pipe"])
@pytest.mark.parametrize(
    ("content", "frequency"),
    [
        (binary_auxi(2_400_000_000), 2.4e9),
        (XML.encode(), 10_489_750_000),
        (XML.encode("utf-16"), 10_489_750_000),
        (XML.encode("utf-16-le"), 10_489_750_000),
        (XML.replace("RadioCenterFreq", "Other").encode(), None),
        (binary_auxi(0), None),
        (binary_auxi(145_000_000)[:34], None),
    ],
    ids=["binary", "XML", "UTF-16", "UTF-16 unmarked", "XML without it", "zero", "cut short"],
)
def test_the_auxi_chunk_gives_the_centre_frequency(content, frequency, place, container, tmp_path):
    path = with_auxi(*save_wav(tmp_path, PAIR, format=container), content, place == "last")
    path = piped(tmp_path, path.read_bytes()) if place == "in a pipe" else path
    recording = Recording([str(path)], Hints())
    assert recording.frequency == frequency
    assert np.array_equal(np.concatenate(list(recording.chunks())), PAIR)


@pytest.mark.parametrize("container", ["AIFF", "AU", "CAF"])
def test_other_containers_are_known_by_their_content(container, tmp_path):
    assert np.array_equal(read(save_wav(tmp_path, PAIR, name="r.dat", format=container)), PAIR)


@pytest.mark.parametrize(
    ("name", "container", "subtype"),
    [
        ("r.MP3", "MP3", "MPEG_LAYER_III"),
        ("r.dat", "MP3", "MPEG_LAYER_III"),
        ("r.opus", "OGG", "OPUS"),
    ],
)
def test_lossy_sound_is_decoded_without_a_glitch(name, container, subtype, tmp_path, caplog):
    if subtype not in soundfile.available_subtypes():
        pytest.skip(f"this libsndfile has no {subtype}")
    caplog.set_level(logging.INFO)
    tone = 0.5 * np.exp(2j * np.pi * 1000 / 48000 * np.arange(24000))[:, None]
    samples = read(save_wav(tmp_path, tone, subtype, name, format=container))
    assert samples.shape == tone.shape
    assert abs(samples - tone)[2000:-2000].max() < 0.05
    assert "lossy compression" in caplog.text


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("r.mp3", bytes(800), "not a sound file"),
        ("r.aac", bytes(800), "convert it to WAV"),
        ("r.dat", b"\0\0\0\x18ftypM4A " + bytes(800), "convert it to WAV"),
        ("-", b"\0\0\0\x18ftypM4A " + bytes(800), "convert it to WAV"),
        ("r.7z", bytes(800), "unpack it"),
        ("r.dat", lzma.compress(PAIR.tobytes()), "unpack it"),
        ("r.cu8", bz2.compress(PAIR.tobytes()), "unpack it"),
        ("-", gzip.compress(PAIR.tobytes(), mtime=0), "unpack it"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_what_cannot_be_decoded_is_not_taken_for_raw_samples(name, data, cause, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        read([piped(tmp_path, data) if name == "-" else tmp_path / name])
