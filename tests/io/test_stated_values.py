# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample rate and the centre frequency that files of arrays, and SigMF files, state."""

import h5py
import numpy as np
import pytest
from support.recordings import SAMPLES, edit_json, save_hdf5, save_hdf5_mat, save_mat, save_sigmf

from gnuradio.jpdf.io.reading import Recording
from gnuradio.jpdf.io.source import Hints

STATED = {"sample_rate": 2_000_000, "center_frequency": 433_920_000}
SPELLINGS = {
    "scalar": float,
    "array of one": lambda number: [number],
    "1 by 1": lambda number: [[float(number)]],
    "one per antenna": lambda number: [number] * 3,
    "text": str,
    "bytes": lambda number: np.array([str(number)], "S"),
}


def rate_and_frequency(path):
    recording = Recording([str(path)], Hints())
    return recording.sample_rate, recording.frequency


@pytest.mark.parametrize("owner", ["/", "run", "run/rx"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_hdf5_attributes_are_used_however_they_are_stored(spelling, owner, tmp_path, caplog):
    (path,) = save_hdf5(tmp_path, SAMPLES)
    with h5py.File(path, "r+") as file:
        for name, number in STATED.items():
            file[owner].attrs[name] = SPELLINGS[spelling](number)
    assert rate_and_frequency(path) == (2e6, 433.92e6)
    assert not caplog.text


@pytest.mark.parametrize("value", [[1e6, 2e6], [], "fast", np.nan, 1j, h5py.Empty("f")])
def test_an_attribute_that_is_not_one_number_is_ignored_aloud(value, tmp_path, caplog):
    (path,) = save_hdf5(tmp_path, SAMPLES)
    with h5py.File(path, "r+") as file:
        file.attrs["sample_rate"] = file.attrs["frequency"] = value
    assert rate_and_frequency(path) == (None, None)
    assert caplog.text.count("which is ignored") == 2


def test_variables_beside_the_samples_are_used(tmp_path):
    assert rate_and_frequency(*save_mat(tmp_path, SAMPLES, **STATED)) == (2e6, 433.92e6)
    np.savez(tmp_path / "r.npz", rx=SAMPLES, sample_rate=[2e6], frequency=433.92e6)
    assert rate_and_frequency(tmp_path / "r.npz") == (2e6, 433.92e6)
    (path,) = save_hdf5_mat(tmp_path, SAMPLES)
    with h5py.File(path, "r+") as file:
        file["sample_rate"], file["center_freq"] = [[2e6]], [[433.92e6]]
    assert rate_and_frequency(path) == (2e6, 433.92e6)


def test_a_frequency_axis_is_not_a_centre_frequency(tmp_path, caplog):
    np.savez(tmp_path / "r.npz", rx=SAMPLES, frequency=np.arange(9.0))
    assert rate_and_frequency(tmp_path / "r.npz") == (None, None)
    assert not caplog.text


def test_sigmf_values_in_lists_of_one_are_used(tmp_path):
    (path,) = save_sigmf(tmp_path, SAMPLES)
    edit_json(path, lambda fields: fields["global"].update({"core:sample_rate": [2e6]}))
    edit_json(path, lambda fields: fields["captures"][0].update({"core:frequency": [9e8]}))
    assert rate_and_frequency(path) == (2e6, 9e8)
