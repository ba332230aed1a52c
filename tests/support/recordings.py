"""Saves (n, antennas) samples in each form that a user may bring, without our own writers."""

import json
import tarfile

import h5py
import numpy as np
import scipy.io
import sigmf


def stored(samples, datatype):
    """The I and Q of `samples` in a SigMF datatype."""
    kind, _, order = datatype[1:].partition("_")
    dtype = np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
    parts = np.stack([samples.real, samples.imag], axis=-1).astype(float)
    if dtype.kind != "f":
        parts = (parts + (dtype.kind == "u")) * 2.0 ** (8 * dtype.itemsize - 1)
    return parts.astype(dtype)


def save_sigmf(folder, samples, datatype="cf32_le", name="r"):
    stored(samples, datatype).tofile(folder / f"{name}.sigmf-data")
    fields = {"core:datatype": datatype, "core:num_channels": samples.shape[1]}
    file = sigmf.SigMFFile(data_file=folder / f"{name}.sigmf-data", global_info=fields)
    file.add_capture(0)
    file.tofile(folder / name, skip_validate=True)
    return [folder / f"{name}.sigmf-meta"]


def edit_json(path, change):
    fields = json.loads(path.read_text())
    change(fields)
    path.write_text(json.dumps(fields))


def save_archive(folder, samples, suffix=".sigmf"):
    sigmf.fromfile(*save_sigmf(folder, samples)).archive(folder / f"a{suffix}")
    return [folder / f"a{suffix}"]


def save_collection(folder, samples):
    """The names run against the order of the antennas."""
    names = [
        save_sigmf(folder, column[:, None], name=f"z{9 - antenna}")[0].name
        for antenna, column in enumerate(samples.T)
    ]
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "c")
    return [folder / "c.sigmf-collection"]


def save_archived_collection(folder, samples):
    save_collection(folder, samples)
    files = sorted(folder.glob("*.sigmf-*"))
    with tarfile.open(folder / "all.sigmf", "w") as archive:
        for path in files:
            archive.add(path, path.name if path.stem == "c" else f"{path.stem}/{path.name}")
    return [folder / "all.sigmf"]


def save_file_sinks(folder, samples):
    paths = [folder / f"antenna{antenna}.dat" for antenna in range(samples.shape[1])]
    for path, column in zip(paths, samples.T, strict=True):
        column.astype(np.complex64).tofile(path)
    return paths


def save_interleaved(folder, samples):
    stored(samples, "ci16_le").tofile(folder / "r.sc16")
    return [folder / "r.sc16"]


def save_npy(folder, array):
    np.save(folder / "r.npy", array)
    return [folder / "r.npy"]


def save_mat(folder, array, **others):
    scipy.io.savemat(folder / "r.mat", {"rx": array, "rate": 1e6, "note": "text"} | others)
    return [folder / "r.mat"]


def save_hdf5_mat(folder, array):
    """As MATLAB's -v7.3 does: after a block of text, with the axes reversed."""
    with h5py.File(folder / "r.mat", "w", userblock_size=512) as file:
        file["rx"] = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
        file["note"] = np.array([[104], [105]], np.uint16)
    with (folder / "r.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return [folder / "r.mat"]


FORMS = {
    "sigmf": save_sigmf,
    "sigmf by wildcard": lambda folder, x: [*save_sigmf(folder, x), folder / "r.sigmf-data"],
    "archive": save_archive,
    "gz archive": lambda folder, x: save_archive(folder, x, ".sigmf.gz"),
    "xz archive": lambda folder, x: save_archive(folder, x, ".sigmf.xz"),
    "zip archive": lambda folder, x: save_archive(folder, x, ".sigmf.zip"),
    "collection": save_collection,
    "archived collection": save_archived_collection,
    "file sinks": save_file_sinks,
    "interleaved": save_interleaved,
    "npy": save_npy,
    "npy, Fortran order": lambda folder, x: save_npy(folder, np.asfortranarray(x)),
    "npy, antennas first": lambda folder, x: save_npy(folder, x.T.astype(">c16", order="C")),
    "npy, antennas first, Fortran order": lambda folder, x: save_npy(folder, x.T[None]),
    "mat": save_mat,
    "mat, antennas first": lambda folder, x: save_mat(folder, x.T[:, None].astype(complex)),
    "mat 7.3": save_hdf5_mat,
    "mat 7.3, antennas first": lambda folder, x: save_hdf5_mat(folder, x.T),
}
