"""Opens the files that a user names, whatever their format."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import checks
from . import binary, mat, npy, sigmf_files
from .source import Hints, Source, log

MAX_SYMBOLS = 1 << 24  # in a file of training symbols
_CHUNK_SAMPLES = 1 << 18
_UNREADABLE = (".csv", ".txt", ".json", ".wav", ".npz", ".h5", ".hdf5", ".zip", ".gz", ".tar")


class Recording:
    """The antennas of all the files, side by side. `hints.antennas` counts them all."""

    def __init__(self, names: Sequence[str], hints: Hints) -> None:
        total = hints.antennas
        each = replace(hints, antennas=total and max(total // len(names), 1))
        # A wildcard names both files of a SigMF recording, and perhaps their collection.
        by_name = {source.name: source for name in names for source in _open(name, each)}
        self._sources = sources = list(by_name.values())
        self.name = names[0] if len(names) == 1 else f"{names[0]} and the other files"
        self.files = {path for source in sources for path in source.files}
        self.antennas = sum(source.antennas for source in sources)
        checks.whole(
            f"the number of antennas in {self.name}", self.antennas, 1, checks.MAX_ANTENNAS
        )
        if total not in (None, self.antennas):
            raise ValueError(f"--antennas is {total}, but there are {self.antennas} in {self.name}")
        self.rows = _common_rows(sources)
        self.sample_rate = _common_rate(sources)
        if len({source.first_sample for source in sources} - {None}) > 1:
            log.warning("the antennas are not aligned: their core:global_index values differ")

    def chunks(self) -> Iterator[np.ndarray]:
        """Each is (n, antennas), complex64."""
        streams = [source.chunks(_CHUNK_SAMPLES // self.antennas) for source in self._sources]
        not_finite, has_real, has_imaginary = 0, False, False
        for parts in zip(*streams, strict=False):
            count = min(map(len, parts))
            joined = parts[0] if len(parts) == 1 else np.hstack([part[:count] for part in parts])
            rows = checks.complex_array("samples", joined)
            if not np.isfinite(rows.view(np.float32)).all():
                is_bad = ~np.isfinite(rows)
                not_finite += np.count_nonzero(is_bad)
                rows = np.where(is_bad, np.complex64(0), rows)
            has_real = has_real or bool(rows.real.any())
            has_imaginary = has_imaginary or bool(rows.imag.any())
            yield rows
        for stream in streams:  # checksums are compared at each file's end
            for _ in stream:
                pass
        if not_finite:
            log.warning("%d samples were NaN or infinite, and were taken as zero", not_finite)
        if not has_imaginary:
            log.warning("the samples are %s", "real-valued: Q is zero" if has_real else "all zero")


def load_symbols(name: str) -> tuple[np.ndarray, Path]:
    """A short array, such as a training sequence, and the file that it came from."""
    path, variable = _locate(name)
    form = _form(path)
    if form == "npy":
        array = npy.load_npy(path)
    elif form == "mat":
        array = mat.load_mat(path, variable)
    elif form == "raw":
        (source,) = binary.open_raw(path, Hints())
        checks.whole(f"the number of symbols in {name}", source.rows, 1, MAX_SYMBOLS)
        array = next(source.chunks(source.rows))
    else:
        raise ValueError(f"{name} must be a .npy, .mat or raw complex64 file of symbols")
    checks.whole(f"the number of symbols in {name}", array.size, 1, MAX_SYMBOLS)
    return checks.complex_array(name, np.array(array).squeeze()), path


def _open(name: str, hints: Hints) -> list[Source]:
    path, variable = _locate(name)
    form = _form(path)
    if form == "other":
        raise ValueError(
            f"{path} is not in a format that can be read: SigMF, .npy, .mat or raw I/Q"
        )
    # A dataset that has lost its metadata can still be read, on the user's word.
    is_orphan = path.suffix == sigmf_files.DATA and not path.with_suffix(sigmf_files.META).exists()
    if form == "raw" or (is_orphan and (hints.antennas or hints.datatype)):
        return binary.open_raw(path, hints)
    if hints.datatype:
        raise ValueError(f"--datatype is for raw files, and {path} states its own")
    if form == "sigmf":
        return sigmf_files.open_sigmf(path)
    return npy.open_npy(path, hints) if form == "npy" else mat.open_mat(path, variable, hints)


def _locate(name: str) -> tuple[Path, str | None]:
    """The file, and the variable in FILE.mat:NAME. A SigMF name may come without its suffix."""
    path = Path(name)
    if path.is_file():
        return path, None
    stem, _, variable = name.rpartition(":")
    if stem.lower().endswith(".mat") and Path(stem).is_file():
        return Path(stem), variable
    for suffix in sigmf_files.SUFFIXES:
        if Path(name + suffix).is_file():
            return Path(name + suffix), None
    if path.is_dir():
        raise ValueError(f"{name} is a folder: name the files in it")
    raise ValueError(f"{name} {'is not a regular file' if path.exists() else 'does not exist'}")


def _form(path: Path) -> str:
    if path.name.lower().endswith(sigmf_files.SUFFIXES):
        return "sigmf"
    with path.open("rb") as file:
        head = file.read(8)
    for form, magic in (("npy", npy.MAGIC), ("mat", mat.MAGIC)):
        if head.startswith(magic) or path.suffix.lower() == f".{form}":
            return form
    return "other" if path.suffix.lower() in _UNREADABLE else "raw"


def _common_rows(sources: list[Source]) -> int:
    shortest, longest = (pick(sources, key=lambda source: source.rows) for pick in (min, max))
    if not shortest.rows:
        raise ValueError(f"{shortest.name} is empty: it holds no samples")
    if shortest.rows < longest.rows:
        log.warning(
            "the antenna files are of unequal length: %s has %d samples and %s has %d, "
            "so only the first %d of each are decoded",
            *(shortest.name, shortest.rows, longest.name, longest.rows, shortest.rows),
        )
    return shortest.rows


def _common_rate(sources: list[Source]) -> float | None:
    rates = {source.sample_rate: source.name for source in sources if source.sample_rate}
    if rates and max(rates) > 1.000001 * min(rates):
        listed = ", ".join(f"{rate:g} in {name}" for rate, name in rates.items())
        raise ValueError(f"the antennas have different sample rates: {listed}")
    return next(iter(rates), None)
