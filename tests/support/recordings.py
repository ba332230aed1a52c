# SPDX-License-Identifier: GPL-3.0-or-later
"""Saves (n, antennas) samples in each form that a user may bring, without our own writers."""

import json
import os
import tarfile
import threading
from contextlib import suppress

import h5py
import numpy as np
import scipy.io
import sigmf
import soundfile
from hypothesis import strategies

from gnuradio.jpdf.io.reading import Recording
from gnuradio.jpdf.io.source import Hints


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


def parts(samples):
    """With a last axis of I and Q."""
    return np.stack([samples.real, samples.imag], axis=-1)


def save_wav(folder, channels, subtype="PCM_16", name="r.wav", rate=48000, **options):
    """`channels` are real, or complex for pairs."""
    flat = parts(channels).reshape(len(channels), -1) if np.iscomplexobj(channels) else channels
    is_pcm = subtype.startswith("PCM")
    exact = np.round(flat * 2.0**31).astype(np.int32) if is_pcm else flat
    soundfile.write(folder / name, exact, rate, subtype, **options)
    return [folder / name]


def save_hdf5(folder, array):
    with h5py.File(folder / "r.H5", "w") as file:
        file["run/rx"], file["run/gain"] = array, 3.0
    return [folder / "r.H5"]


def records(samples):
    """As UHD and Digital RF hold complex integers."""
    return stored(samples, "ci16_le").view([("r", "<i2"), ("i", "<i2")])[..., 0]


def save_npz(folder, samples):
    np.savez_compressed(folder / "r.npz", rx=samples.T.copy(), times=np.arange(9.0))
    return [folder / "r.npz"]


def save_in_capitals(folder, samples):
    (meta,) = save_sigmf(folder, samples)
    meta.with_suffix(".sigmf-data").rename(folder / "R.SIGMF-DATA")
    return [meta.rename(folder / "R.SIGMF-META")]


def save_file_meta(folder, samples, is_detached=False, tags=(), rate=1e6):
    """Through the block itself. `tags` are (row, key, value)."""
    import pmt
    from gnuradio import blocks, gr

    def tag(row, key, value):
        if key == "rx_time":
            value = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
        else:
            value = pmt.to_pmt(value)
        return gr.tag_utils.python_to_tag((row, pmt.intern(key), value, pmt.PMT_F))

    path, antennas, is_complex = folder / "r.dat", samples.shape[1], np.iscomplexobj(samples)
    make = blocks.vector_source_c if is_complex else blocks.vector_source_f
    source = make(samples.ravel().tolist(), False, antennas, [tag(*each) for each in tags])
    size, kind = (4 + 4 * is_complex) * antennas, blocks.GR_FILE_FLOAT
    sink = blocks.file_meta_sink(
        size, str(path), rate, 1, kind, is_complex, 250, pmt.make_dict(), is_detached
    )
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return [path]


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
    "sigmf in capitals": save_in_capitals,
    "npz": save_npz,
    "npy of records": lambda folder, x: save_npy(folder, records(x)),
    "npy of I and Q": lambda folder, x: save_npy(folder, stored(x, "ci16_le")),
    "npy of I and Q, Fortran order": lambda folder, x: save_npy(folder, parts(x).copy("F")),
    "npy of I and Q, antennas first": lambda folder, x: save_npy(folder, parts(x.T).copy("C")),
    "npy of I and Q, both": lambda folder, x: save_npy(folder, parts(x.T).copy("F")),
    "mat of I and Q": lambda folder, x: save_mat(folder, parts(x)),
    "hdf5": save_hdf5,
    "hdf5 by name": lambda folder, x: [f"{save_hdf5(folder, x.T)[0]}:/run/rx"],
    "hdf5 of records": lambda folder, x: save_hdf5(folder, records(x)),
    "hdf5 of I and Q": lambda folder, x: save_hdf5(folder, stored(x.T, "ci16_be")),
}


def read(paths, **hints):
    recording = Recording([str(path) for path in paths], Hints(**hints))
    return np.concatenate([np.empty((0, recording.antennas), np.complex64), *recording.chunks()])


def piped(folder, data, name="pipe"):
    """A named pipe that is fed `data` in pieces that fit no sample."""

    def feed():
        with suppress(BrokenPipeError), (folder / name).open("wb", buffering=0) as pipe:
            for start in range(0, len(data), 1001):
                pipe.write(data[start : start + 1001])

    os.mkfifo(folder / name)
    threading.Thread(target=feed, daemon=True).start()
    return folder / name


def damages(size):
    """For a property test: bytes to change within the first `size`, and perhaps an early end."""
    change = strategies.tuples(strategies.integers(0, size - 1), strategies.integers(0, 255))
    return strategies.tuples(
        strategies.lists(change, max_size=4), strategies.none() | strategies.integers(0, 2 * size)
    )


def damaged(data, damage):
    changed, (changes, end) = bytearray(data), damage
    for place, value in changes:
        changed[place] = value
    return bytes(changed[:end])


# Steps of 1/128 survive every datatype exactly.
SAMPLES = np.random.default_rng(0).integers(-128, 128, (700, 3, 2)) / 128 @ [1, 1j]
