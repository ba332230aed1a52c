import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, strategies
from support import recordings as saved
from support.recordings import FORMS, edit_json

from gnuradio.jpdf.recordings import binary, reading
from gnuradio.jpdf.recordings.source import Hints

# Steps of 1/128 survive every datatype exactly.
SAMPLES = np.random.default_rng(0).integers(-128, 128, (700, 3, 2)) / 128 @ [1, 1j]
DATATYPES = [
    *(
        f"c{kind}_{end}"
        for kind in ("f32", "f64", "i16", "i32", "u16", "u32")
        for end in ("le", "be")
    ),
    *("ci8", "cu8"),
]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(reading, "_CHUNK_SAMPLES", 500)
    monkeypatch.setattr(binary, "_BLOCK_BYTES", 999)


def read(paths, **hints):
    recording = reading.Recording([str(path) for path in paths], Hints(**hints))
    return np.concatenate(list(recording.chunks()))


def shorten(path, count):
    os.truncate(path, path.stat().st_size - count)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(form, tmp_path, caplog):
    hints = {"antennas": 3} if form == "interleaved" else {}
    assert np.array_equal(read(FORMS[form](tmp_path, SAMPLES), **hints), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype_reads_as_the_sigmf_library_reads_it(datatype, tmp_path):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES, datatype)
    assert np.array_equal(read([path]), SAMPLES)
    assert np.array_equal(read([path]), sigmf.fromfile(path).read_samples())
    raw = path.with_suffix(".sigmf-data").rename(tmp_path / "raw.bin")
    assert np.array_equal(read([raw], antennas=3, datatype=datatype), SAMPLES)


def test_headers_and_trailers_in_a_foreign_dataset_are_skipped(tmp_path, caplog):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES)
    first, second = (part.astype("<c8").tobytes() for part in np.split(SAMPLES, [100]))
    (tmp_path / "foreign.bin").write_bytes(b"x" * 1001 + first + b"yyy" + second + b"z" * 50)

    def describe(fields):
        del fields["global"]["core:sha512"]
        fields["global"] |= {"core:dataset": "foreign.bin", "core:trailing_bytes": 50}
        fields["captures"] = [
            {"core:sample_start": 0, "core:header_bytes": 1001},
            {"core:sample_start": 100, "core:header_bytes": 3},
        ]

    edit_json(path, describe)
    assert np.array_equal(read([path]), SAMPLES)
    assert not caplog.text


@given(*[strategies.lists(strategies.integers(0, 40), max_size=10).map(sorted)] * 2)
def test_holes_are_cut_wherever_the_blocks_end(cuts, edges):
    data = bytes(range(40))
    blocks = [data[start:end] for start, end in zip([0, *cuts], [*cuts, 40], strict=True)]
    holes = [range(*pair) for pair in zip(edges[::2], edges[1::2], strict=False)]
    kept = bytes(byte for byte in data if not any(byte in hole for hole in holes))
    assert b"".join(binary.without(blocks, holes)) == kept


def test_an_archive_without_a_collection_gives_its_recordings_in_counting_order(tmp_path):
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for name, column in (("rx10", 2), ("rx2", 1), ("rx1", 0)):
            (path,) = saved.save_sigmf(tmp_path, SAMPLES[:, [column]], name=name)
            for file in (path, path.with_suffix(".sigmf-data")):
                archive.add(file, f"./{file.name}")
    assert np.array_equal(read([tmp_path / "all.sigmf"]), SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_may_be_saved_as_windows_saves_it(encoding, tmp_path):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES)
    text = path.read_text().replace('"global": {', '"global": {"core:author": "Zoë",')
    path.write_text(text, encoding, newline="\r\n")
    assert np.array_equal(read([path]), SAMPLES)


def test_a_recording_made_by_the_first_release_still_opens(caplog):
    found = read([Path(__file__).parent / "samples" / "1.0.0"])
    assert np.array_equal(found, [[1, 2j], [-3, 0.5 - 4j]])
    assert not caplog.text


@pytest.mark.parametrize(
    ("form", "cut", "kept"),
    [
        ("sigmf", 30, (698, 3)),
        ("sigmf", 48, (698, 3)),  # at a whole sample, where only the checksum can tell
        ("interleaved", 5, (699, 3)),
        ("npy", 100, (697, 3)),
        ("npy, antennas first", 160, (690, 3)),
        ("npy, antennas first", 16 * 650, (700, 2)),
    ],
)
def test_what_is_left_of_a_truncated_file_is_read(form, cut, kept, tmp_path, caplog):
    (path,) = FORMS[form](tmp_path, SAMPLES)
    shorten(path.with_suffix(".sigmf-data") if form == "sigmf" else path, cut)
    found = read([path], antennas=3 if form == "interleaved" else None)
    assert np.array_equal(found, SAMPLES[: kept[0], : kept[1]])
    assert "truncated" in caplog.text


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_truncated_archive_is_read_as_far_as_it_goes(mode, tmp_path, caplog):
    samples = np.random.default_rng(1).normal(size=(9000, 3, 2)).astype(np.float32) @ [1, 1j]
    (meta,) = saved.save_sigmf(tmp_path, samples)
    path = tmp_path / "cut.sigmf"
    with tarfile.open(path, mode) as archive:
        for file in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(file, file.name)
    shorten(path, path.stat().st_size // 2)
    found = read([path])
    assert 3000 < len(found) < 5000
    assert np.array_equal(found, samples[: len(found)])
    assert "truncated" in caplog.text


@pytest.mark.parametrize("form", ["mat", "mat 7.3", "zip archive", "gz archive", "sigmf", "npy"])
def test_a_file_too_short_to_read_is_called_truncated(form, tmp_path):
    (path,) = FORMS[form](tmp_path, SAMPLES)
    os.truncate(path, 600 if "mat" in form else 40)
    with pytest.raises(ValueError, match="truncated"):
        read([path])


def test_antenna_files_of_unequal_length_are_read_to_the_shortest(tmp_path, caplog):
    paths = saved.save_file_sinks(tmp_path, SAMPLES)
    shorten(paths[1], 8 * 368)
    assert np.array_equal(read(paths), SAMPLES[:332])
    assert "unequal length" in caplog.text
    assert "antenna1.dat has 332" in caplog.text


@pytest.mark.parametrize("damaged", ["z8.sigmf-data", "z8.sigmf-meta"])
def test_a_wrong_checksum_is_reported_with_its_file(damaged, tmp_path, caplog):
    paths = saved.save_collection(tmp_path, SAMPLES)
    with (tmp_path / damaged).open("r+b") as file:
        file.seek(-1, os.SEEK_END)
        file.write(b" ")
    assert np.array_equal(read(paths)[:-1], SAMPLES[:-1])
    assert f"{damaged} has the wrong checksum" in caplog.text


def test_samples_lost_between_captures_are_reported(tmp_path, caplog):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES)
    later = [{"core:sample_start": 100}, {"core:sample_start": 300, "core:global_index": 350}]
    edit_json(path, lambda fields: fields["captures"].extend(later))
    assert np.array_equal(read([path]), SAMPLES)
    assert "lost, or a retune, at sample 300:" in caplog.text


@pytest.mark.parametrize("form", ["npy", "mat"])
def test_real_valued_arrays_are_refused(form, tmp_path):
    with pytest.raises(ValueError, match="real-valued"):
        read(FORMS[form](tmp_path, SAMPLES.real))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("core:datatype", "rf32_le", "real-valued"),
        ("core:datatype", "complex64", "unknown datatype"),
        ("core:num_channels", 0, "core:num_channels"),
        ("core:num_channels", 10**400, "core:num_channels"),
        ("core:trailing_bytes", 10**9, "empty"),
        ("core:dataset", "gone.bin", "gone.bin, which is missing"),
    ],
)
def test_bad_metadata_is_refused_with_its_cause(key, value, cause, tmp_path):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES)
    edit_json(path, lambda fields: fields["global"].update({key: value}))
    with pytest.raises(ValueError, match=cause):
        read([path])


@pytest.mark.parametrize("hint", [{"antennas": 3}, {"antenna_axis": 0}, {"least_rows": 64}])
def test_ambiguous_axes_need_a_hint(hint, tmp_path):
    paths = saved.save_npy(tmp_path, SAMPLES[:200].T)
    with pytest.raises(ValueError, match="ambiguous"):
        read(paths)
    assert np.array_equal(read(paths, **hint), SAMPLES[:200])


def test_one_of_several_matlab_variables_must_be_named(tmp_path):
    (path,) = saved.save_mat(tmp_path, SAMPLES, pilots=SAMPLES[:10, 0])
    with pytest.raises(ValueError, match=r"several arrays \(rx \(700, 3\), pilots"):
        read([path])
    assert np.array_equal(read([f"{path}:rx"]), SAMPLES)
    assert np.array_equal(reading.load_symbols(f"{path}:pilots")[0], SAMPLES[:10, 0])


def test_samples_that_are_not_finite_are_counted_and_zeroed(tmp_path, caplog):
    samples = SAMPLES.copy()
    samples[[5, 600], 1] = np.nan, 1e300
    assert list(read(saved.save_npy(tmp_path, samples))[[5, 600], 1]) == [0, 0]
    assert "2 samples were NaN or infinite" in caplog.text
