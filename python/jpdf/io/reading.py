# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens the files that a user names, whatever their formats, as one stream of rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import checks, installation
from . import alignment, binary, formats, npy, sigmf_files
from .file_meta import open_file_meta
from .parts import join_parts
from .pipes import Pipe
from .source import Hints, SampleSource, as_iq, log, side_by_side

_CHUNK_SAMPLES = 1 << 18  # per chunk, over all the antennas: 2 MB


class Recording:
    """The antennas of several files, side by side and aligned in time.

    Args:
        names: Files, named pipes, or "-" for standard input. FILE:NAME picks an array in a file.
        hints: What the user says about the files. `hints.antennas` counts those of all the files.

    Attributes:
        name: What messages call the recording.
        files: Every file that is read.
        antennas: The number of antennas in all the files together.
        is_live: Whether any source is a pipe.
        is_real: Whether any source holds real-valued samples.
        frequency: The frequency that the first file's radio was tuned to in Hz, or None.
        sample_rate: In Hz, or None if it is not known.
        rows: The length in rows, or None if all the sources are pipes.
        rows_read: The rows that `chunks` has yielded so far.
    """

    def __init__(self, names: Sequence[str], hints: Hints) -> None:
        stated_antennas = hints.antennas
        hints_per_file = replace(
            hints, antennas=stated_antennas and max(stated_antennas // len(names), 1)
        )
        self._pipes = {name: Pipe(name) for name in dict.fromkeys(names) if formats.is_pipe(name)}
        # A wildcard matches both files of a SigMF recording, and perhaps their collection too, so
        # the same source can be opened several times. It is kept once.
        by_name = {
            source.name: source for name in names for source in self._open(name, hints_per_file)
        }
        sources = join_parts(list(by_name.values()), began_together=not hints.aligns)
        first = self._pipes[names[0]].name if names[0] in self._pipes else names[0]
        self.name = first if len(names) == 1 else f"{first} and the other files"
        self.files = {path for source in sources for path in source.files}
        self.antennas = sum(source.antennas for source in sources)
        self.is_live = bool(self._pipes)
        self.is_real = any(source.is_real for source in sources)
        self.frequency = sources[0].frequency
        self.sample_rate = alignment.common_rate(sources, hints.sample_rate)
        self._sources = alignment.aligned(sources, self.sample_rate) if hints.aligns else sources
        self.rows = alignment.common_rows(self._sources)
        self.rows_read = 0
        checks.whole(
            f"the number of antennas in {self.name}", self.antennas, 1, checks.MAX_ANTENNAS
        )
        if stated_antennas not in (None, self.antennas):
            raise ValueError(
                f"--antennas is {stated_antennas}, but there are {self.antennas} in {self.name}"
            )
        if self.is_real and not hints.has_center:
            raise ValueError(
                f"{self.name} holds real-valued samples: give --center-frequency, "
                "the signal's frequency in them in Hz"
                + ", or --iq if the channels are pairs of I and Q"
                * (self.antennas % 2 == 0)
                + ". For FSK or GMSK in an FM receiver's audio, give --center-frequency 0 "
                "--constellation bpsk"
            )
        alignment.warn_of_discontinuities(self._sources)

    def chunks(self) -> Iterator[np.ndarray]:
        """Yields complex64 samples, shaped (n, antennas). NaN and infinity become zero."""
        size = _CHUNK_SAMPLES // self.antennas
        streams = [source.chunks(size) for source in self._sources]
        not_finite, has_real, has_imaginary = 0, False, False
        for joined in side_by_side(streams, size):
            rows = checks.complex_array("samples", joined)
            if not np.isfinite(rows.view(np.float32)).all():
                is_bad = ~np.isfinite(rows)
                not_finite += np.count_nonzero(is_bad)
                rows = np.where(is_bad, np.complex64(0), rows)
            has_real = has_real or bool(rows.real.any())
            has_imaginary = has_imaginary or bool(rows.imag.any())
            self.rows_read += len(rows)
            yield rows
        for pipe in self._pipes.values():
            pipe.close()
        # Files are read to their ends, because that is where their checksums are compared.
        for stream in () if self.is_live else streams:
            for _ in stream:
                pass
        if not_finite:
            log.warning("%d samples were NaN or infinite, and were taken as zero", not_finite)
        if has_real and not (has_imaginary or self.is_real):
            log.warning("the samples are real-valued: Q is zero")

    def _open(self, name: str, hints: Hints) -> list[SampleSource]:
        if pipe := self._pipes.get(name):
            file_format, sources = _open_pipe(pipe, hints)
        else:
            file_format, sources = _open_file(formats.locate(name), hints)
        if hints.datatype and file_format != "raw":
            raise ValueError(f"--datatype is for raw files, and {sources[0].name} states its own")
        states_pairing = file_format in ("raw", "sigmf")
        return [_pair_iq_channels(source, hints, states_pairing) for source in sources]


def _open_file(file: formats.LocatedFile, hints: Hints) -> tuple[str, list[SampleSource]]:
    """Returns the file's format and its sources. Only SigMF can hold more than one source.

    The MATLAB and audio readers are imported on demand, because only they need h5py and soundfile.
    """
    path, file_format = file.path, file.format
    # A SigMF dataset that has lost its metadata is read as raw samples, if the user describes it.
    is_orphan = path.suffix.lower() == sigmf_files.DATA and not sigmf_files.find_file(
        path.with_suffix(sigmf_files.META)
    )
    if file_format == "raw" or (is_orphan and (hints.antennas or hints.datatype)):
        return "raw", [binary.open_raw(path, hints)]
    if file_format == "sigmf":
        return file_format, sigmf_files.open_sigmf(path, hints)
    if file_format == "npy":
        return file_format, [npy.open_npy(path, file.variable, hints)]
    if file_format == "mat":
        return file_format, [installation.load("io.mat").open_mat(path, file.variable, hints)]
    if file_format == "audio":
        return file_format, [installation.load("io.audio").open_audio(path)]
    if file.headers:
        return file_format, [open_file_meta(path, file.headers)]
    if file_format == "media":
        raise _media_error(str(path))
    if file_format == "packed":
        raise ValueError(f"{path} is not in a format that can be read: unpack it, or pipe it in")
    raise ValueError(
        f"{path} is not in a format that can be read: "
        "WAV, SigMF, File Meta Sink, NumPy, MATLAB, HDF5 or raw samples"
    )


def _open_pipe(pipe: Pipe, hints: Hints) -> tuple[str, list[SampleSource]]:
    """Returns the pipe's format, which must be raw samples or WAV, and its one source."""
    file_format = formats.pipe_format(pipe)
    if not pipe.peek(1):
        raise ValueError(f"{pipe.name} is empty: it holds no samples")
    if file_format == "raw":
        return file_format, [binary.open_raw_pipe(pipe, hints)]
    if file_format == "audio":
        return file_format, [installation.load("io.audio").open_audio_pipe(pipe)]
    if file_format == "media":
        raise _media_error(pipe.name)
    if file_format == "packed":
        raise ValueError(f"{pipe.name} carries a compressed file or an archive: unpack it first")
    raise ValueError(
        f"{pipe.name} carries a {file_format} file, and a pipe can carry only raw samples or WAV: "
        "name the file instead"
    )


def _media_error(name: str) -> ValueError:
    return ValueError(
        f"{name} is compressed audio or video in a format that cannot be read: "
        "convert it to WAV, as with ffmpeg -i FILE recording.wav"
    )


def _pair_iq_channels(source: SampleSource, hints: Hints, states_pairing: bool) -> SampleSource:
    """Decides whether a source's real channels are pairs of I and Q, and pairs them if so.

    Most formats cannot say that, so the hints decide, or else exactly two channels are taken as a
    pair. `states_pairing` marks the formats whose datatype does say it.
    """
    if hints.is_iq is False and not source.is_real:
        raise ValueError(f"--real is for real-valued samples, and {source.name} holds complex ones")
    if not source.is_real or hints.is_iq is False:
        return source
    if hints.is_iq or (not states_pairing and source.antennas == 2 * (hints.antennas or 0)):
        return as_iq(source)
    if states_pairing or hints.antennas or source.antennas != 2:
        return source
    log.info(
        "the two channels of %s are taken as I and Q: give --real if each is a signal of its own",
        source.name,
    )
    return as_iq(source)
