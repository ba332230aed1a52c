# SPDX-License-Identifier: GPL-3.0-or-later
"""Marks bursts in a SigMF recording of their own, for viewers such as Inspectrum and IQEngine.

Those viewers show one antenna, and read it from the data file that has the metadata file's name. So
the first antenna is copied, whatever its format, and the input is left as it is. The copy is
complex even if the input is real, because Inspectrum draws the marks on a real recording at the
wrong frequencies.
"""

from pathlib import Path
from typing import IO

import numpy as np

from .. import __version__
from ..io.reading import Recording
from ..io.sigmf_files import DATA, META
from ..io.writing import SigmfWriter
from .tuning import Tuning

DATASET = "the dataset of --annotations"
_DESCRIPTION = "The first antenna of a recording, annotated by jpdf decode"
_BANDWIDTH = 1.35  # of a mark, in symbol rates: that of the usual roll-off of 0.35


def annotation_files(meta: Path) -> dict[str, Path]:
    """The metadata file `meta` and its data file, keyed by the names that error messages use.

    An earlier copy made by this module may be replaced. Any other recording raises ValueError.
    """
    if meta.suffix.lower() != META:
        raise ValueError(f"--annotations must end in {META}, and {meta} does not")
    data = meta.with_suffix(DATA)
    if data.exists() and not (meta.is_file() and _DESCRIPTION.encode() in meta.read_bytes()):
        raise ValueError(f"--annotations would overwrite the recording {data}: choose a new name")
    return {"--annotations": meta, DATASET: data}


class Annotations:
    """Writes the annotated copy of a recording.

    Args:
        meta: the open SigMF metadata file.
        data: the open SigMF data file.
        recording: the input that is being decoded.
        tuning: where the signal lies in it.
    """

    def __init__(
        self, meta: IO[bytes], data: IO[bytes], recording: Recording, tuning: Tuning
    ) -> None:
        self._tuning, self._recording = tuning, recording
        fields: dict[str, object] = {"core:description": _DESCRIPTION}
        if tuning.sample_rate:
            fields["core:sample_rate"] = tuning.sample_rate
        self._writer = SigmfWriter(meta, data, fields)
        self._marks: list[dict[str, object]] = []

    def copy(self, rows: np.ndarray) -> None:
        """Appends the first antenna of `rows`, shaped (n, antennas), to the data file."""
        self._writer.write(self._tuning.upright(rows[:, 0]))

    def add(self, start: int, symbols: int, offset: float, label: str, comment: str) -> None:
        """Marks one burst.

        Args:
            start: the row in which it starts.
            symbols: its length in symbols.
            offset: its carrier offset, in cycles per symbol.
            label: the short text that a viewer shows on the mark.
            comment: the longer text of the mark.
        """
        tuning = self._tuning
        mark: dict[str, object] = {
            "core:sample_start": int(start),
            "core:sample_count": min(
                round(symbols * tuning.sps), self._recording.rows_read - start
            ),
            "core:label": label,
            "core:comment": comment,
            "core:generator": f"gr-jpdf {__version__}",
        }
        if rate := tuning.sample_rate:
            edges = tuning.carrier(offset) + np.array([-0.5, 0.5]) * _BANDWIDTH / tuning.sps
            low, high = (self._recording.frequency or 0) + rate * edges.clip(-0.5, 0.5)
            mark |= {"core:freq_lower_edge": float(low), "core:freq_upper_edge": float(high)}
        self._marks.append(mark)

    def finish(self) -> None:
        """Writes the metadata, with all the marks."""
        self._writer.finish({"core:frequency": self._recording.frequency or 0}, self._marks)
