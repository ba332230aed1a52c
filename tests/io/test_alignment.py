# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.recordings import SAMPLES, edit_json, read, save_sigmf, save_wav


def antennas(folder, key, values, skips=(0, 200, 30)):
    """Each file lacks its first `skips` samples, and its first capture states a value."""
    paths = []
    for antenna, (skip, value) in enumerate(zip(skips, values, strict=True)):
        paths += save_sigmf(folder, SAMPLES[skip:, [antenna]], name=f"rx{antenna}")
        edit_json(paths[-1], lambda fields, value=value: fields["captures"][0].update({key: value}))
    return paths


TIMES = [f"2024-05-01T12:00:00.{nanoseconds:09}Z" for nanoseconds in (5, 2005, 305)]


@pytest.mark.parametrize(
    ("key", "values"), [("core:datetime", TIMES), ("core:global_index", [1000, 1200, 1030])]
)
def test_antennas_that_start_apart_are_aligned(key, values, tmp_path, caplog):
    assert np.array_equal(read(antennas(tmp_path, key, values), sample_rate=1e8), SAMPLES[200:])
    assert "skipping up to 200 samples" in caplog.text


@pytest.mark.parametrize(("rate", "cause"), [(None, "--sample-rate"), (1e9, "ends before")])
def test_antennas_that_cannot_be_aligned_are_refused_unless_vouched_for(rate, cause, tmp_path):
    paths = antennas(tmp_path, "core:datetime", TIMES, skips=(0, 0, 0))
    with pytest.raises(ValueError, match=f"{cause}.*--no-align"):
        read(paths, sample_rate=rate)
    assert np.array_equal(read(paths, sample_rate=rate, aligns=False), SAMPLES)


def test_rates_that_disagree_are_named(tmp_path, caplog):
    paths = [save_wav(tmp_path, SAMPLES[:, :1], name=f"{r}.wav", rate=r)[0] for r in (8000, 9000)]
    with pytest.raises(ValueError, match="different sample rates: 8000 in"):
        read(paths)
    read(paths[:1], sample_rate=8001)
    assert "8000 Hz, but --sample-rate 8001 is used" in caplog.text
