# SPDX-License-Identifier: GPL-3.0-or-later
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, strategies
from support import recordings as saved
from support.recordings import FORMS, SAMPLES, edit_json, read

from gnuradio.jpdf.io import blobs, reading, symbols
from gnuradio.jpdf.io.source import Hints

DATATYPES = [
    *(
        f"c{kind}_{end}"
        for kind in ("f32", "f64", "i16", "i32", "u16", "u32")
        for end in ("le", "be")
    ),
    *("ci8", "cu8"),
]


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
    assert b"".join(blobs.without_ranges(blocks, holes)) == kept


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


@pytest.mark.parametrize("form", ["npy", "npy, antennas first, Fortran order", "mat", "hdf5"])
def test_real_valued_arrays_need_a_center_frequency(form, tmp_path):
    paths = FORMS[form](tmp_path, SAMPLES.real)
    with pytest.raises(ValueError, match=r"real-valued.*--center-frequency"):
        read(paths)
    assert np.array_equal(read(paths, has_center=True), SAMPLES.real)


@pytest.mark.parametrize("datatype", ["rf32_le", "ri16_be", "ru8"])
def test_real_sigmf_and_raw_channels_stay_apart_unless_called_iq(datatype, tmp_path):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES[:, :1], f"c{datatype[1:]}")
    changes = {"core:datatype": datatype, "core:num_channels": 2}
    edit_json(path, lambda fields: fields["global"].update(changes))
    assert np.array_equal(read([path], has_center=True), saved.parts(SAMPLES[:, 0]))
    assert np.array_equal(read([path], is_iq=True), SAMPLES[:, :1])
    raw = path.with_suffix(".sigmf-data").rename(tmp_path / f"r.{datatype.upper()}")
    assert np.array_equal(read([raw], antennas=2, has_center=True), saved.parts(SAMPLES[:, 0]))


def test_a_gqrx_recording_states_its_rate_in_its_name(tmp_path):
    path = tmp_path / "gqrx_20240131_120000_437500000_1800000_fc.raw"
    SAMPLES.astype("<c8").tofile(path)
    recording = reading.Recording([str(path)], Hints())
    assert (recording.sample_rate, recording.frequency) == (1.8e6, 437.5e6)


def test_pipes_and_files_go_side_by_side(tmp_path):
    first, second, third = saved.save_file_sinks(tmp_path, SAMPLES)
    pipes = [saved.piped(tmp_path, path.read_bytes(), path.stem) for path in (first, third)]
    assert np.array_equal(read([pipes[0], second, pipes[1]]), SAMPLES)


@pytest.mark.parametrize("form", ["npy", "mat", "hdf5"])
def test_the_header_of_a_piped_array_is_not_taken_for_samples(form, tmp_path):
    (path,) = FORMS[form](tmp_path, SAMPLES)
    with pytest.raises(ValueError, match="name the file"):
        read([saved.piped(tmp_path, path.read_bytes())])


@pytest.mark.parametrize(
    ("later", "is_lost"),
    [
        ("2024-05-01T00:00:00.000200Z", False),
        ("2024-05-01T02:00:00.0002+02:00", False),
        ("2024-05-01T00:00:00.000201Z", False),  # within the rounding
        ("2024-05-01T00:00:00.000205Z", True),
        ("2024-05-01T00:00:07Z", True),
    ],
)
def test_a_time_that_the_samples_do_not_account_for_is_a_loss(later, is_lost, tmp_path, caplog):
    (path,) = saved.save_sigmf(tmp_path, SAMPLES)
    captures = [
        {"core:sample_start": 0, "core:datetime": "2024-04-30T23:59:59.999900Z"},
        {"core:sample_start": 300, "core:datetime": later},
    ]
    edit_json(path, lambda fields: fields.update(captures=captures))
    read([path], sample_rate=1e6)
    assert ("lost, or a retune, at sample 300:" in caplog.text) == is_lost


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
    assert np.array_equal(symbols.load_symbols(f"{path}:pilots")[0], SAMPLES[:10, 0])


def test_samples_that_are_not_finite_are_counted_and_zeroed(tmp_path, caplog):
    samples = SAMPLES.copy()
    samples[[5, 600], 1] = np.nan, 1e300
    assert list(read(saved.save_npy(tmp_path, samples))[[5, 600], 1]) == [0, 0]
    assert "2 samples were NaN or infinite" in caplog.text


@pytest.mark.parametrize(
    ("datatype", "suffixes"),
    [
        ("cf32_le", "cfile cf32 fc32"),
        ("cf64_le", "cf64 fc64"),
        ("ci32_le", "cs32 sc32 c32"),
        ("ci16_le", "cs16 sc16 c16 C16"),
        ("ci8", "cs8 sc8 c8"),
        ("cu8", "cu8 uc8"),
    ],
)
def test_each_of_inspectrums_complex_suffixes_names_its_datatype(datatype, suffixes, tmp_path):
    for suffix in suffixes.split():
        for name, hints in ((f"r.{suffix}", {}), ("r.bin", {"datatype": suffix})):
            saved.stored(SAMPLES, datatype).tofile(tmp_path / name)
            assert np.array_equal(read([tmp_path / name], antennas=3, **hints), SAMPLES)


@pytest.mark.parametrize("name", ["r.c32", "r.c16", "r.c8"])
def test_floats_under_a_suffix_for_integers_are_read_as_floats(name, tmp_path, caplog):
    caplog.set_level("INFO")
    samples = np.vstack([np.zeros((200, 3)), SAMPLES]).astype("<c8")
    samples.tofile(tmp_path / name)
    assert np.array_equal(read([tmp_path / name], antennas=3), samples)
    assert "its bytes look like floats" in caplog.text
