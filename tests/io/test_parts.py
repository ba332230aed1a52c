# SPDX-License-Identifier: GPL-3.0-or-later
import tarfile

import numpy as np
import pytest
from support.recordings import SAMPLES, edit_json, read, save_sigmf

from gnuradio.jpdf.io.reading import Recording
from gnuradio.jpdf.io.source import Hints

SPANS = [(0, 250), (250, 600), (600, 700)]


def part(folder, start, stop, antenna=None, capture=(), rate=1e6, is_absolute=True):
    samples = SAMPLES[start:stop] if antenna is None else SAMPLES[start:stop, [antenna]]
    (path,) = save_sigmf(folder, samples, name=f"rx{antenna}-{start}")

    def describe(fields):
        fields["global"].update({"core:offset": start, "core:sample_rate": rate})
        fields["captures"][0].update({"core:sample_start": start * is_absolute, **dict(capture)})

    edit_json(path, describe)
    return path


@pytest.mark.parametrize("is_absolute", [False, True])
def test_consecutive_parts_are_joined_in_whatever_order_named(is_absolute, tmp_path, caplog):
    paths = [
        part(tmp_path, *span, capture={"core:global_index": 90 + span[0]}, is_absolute=is_absolute)
        for span in SPANS
    ]
    assert np.array_equal(read(paths), SAMPLES)
    assert np.array_equal(read(paths[::-1], antennas=3), SAMPLES)
    assert np.array_equal(read(paths[1:]), SAMPLES[250:])
    assert Recording(list(map(str, paths)), Hints()).files == set(tmp_path.iterdir())
    assert not caplog.text


def test_the_parts_in_an_archive_are_joined(tmp_path):
    paths = [part(tmp_path, *span) for span in SPANS]
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for path in paths:
            for file in (path, path.with_suffix(".sigmf-data")):
                archive.add(file, file.name)
    assert np.array_equal(read([tmp_path / "all.sigmf"]), SAMPLES)


def test_each_antennas_parts_are_joined(tmp_path):
    first = [part(tmp_path, 0, 250, antenna) for antenna in (2, 0, 1)]
    second = [part(tmp_path, 250, 700, antenna) for antenna in (0, 1, 2)]
    assert np.array_equal(read(first + second), SAMPLES[:, [2, 0, 1]])
    with pytest.raises(ValueError, match="the same parts for every antenna"):
        read(first[1:] + second)


def test_a_missing_part_is_named_unless_the_files_are_called_antennas(tmp_path):
    paths = [part(tmp_path, 0, 100, 0), part(tmp_path, 600, 700, 0)]
    with pytest.raises(ValueError, match="samples 100 to 599 between them are missing"):
        read(paths)
    assert np.array_equal(read(paths, aligns=False).T, [SAMPLES[:100, 0], SAMPLES[600:, 0]])


def test_files_that_overlap_remain_antennas(tmp_path, caplog):
    paths = [part(tmp_path, 0, 600, 0), part(tmp_path, 100, 700, 1)]
    assert np.array_equal(read(paths).T, [SAMPLES[:600, 0], SAMPLES[100:, 1]])
    assert "taken as antennas and not joined" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"), [({"rate": 2e6}, "sample rates"), ({"antenna": 0}, "numbers of channels")]
)
def test_parts_that_differ_are_refused(change, cause, tmp_path):
    with pytest.raises(ValueError, match=f"different {cause}"):
        read([part(tmp_path, 0, 250), part(tmp_path, 250, 700, **change)])


@pytest.mark.parametrize("key", ["core:frequency", "core:global_index"])
def test_a_retune_or_a_loss_between_parts_is_reported(key, tmp_path, caplog):
    paths = [part(tmp_path, *span, capture={key: 1000 + 2 * span[0]}) for span in SPANS[:2]]
    assert np.array_equal(read(paths), SAMPLES[:600])
    assert "lost, or a retune, at sample 250:" in caplog.text
