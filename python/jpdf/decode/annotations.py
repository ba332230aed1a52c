# SPDX-License-Identifier: GPL-3.0-or-later
"""Marks bursts in a SigMF recording of their own, for viewers such as Inspectrum and IQEngine.

Those show one antenna, from the dataset named as the metadata is. So the first antenna is copied,
whatever form it came in, and the input is left as it is. The copy is complex even if the input is
real, because Inspectrum draws the marks on a real recording at the wrong frequencies.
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
_BANDWIDTH = 1.35  # symbol rates, as the usual roll-off gives


def annotation_files(meta: Path) -> dict[str, Path]:
    """By the name of their argument. An earlier copy may be replaced, but not a recording."""
    if meta.suffix.lower() != META:
        raise ValueError(f"--annotations must end in {META}, and {meta} does not")
    data = meta.with_suffix(DATA)
    if data.exists() and not (meta.is_file() and _DESCRIPTION.encode() in meta.read_bytes()):
        raise ValueError(f"--annotations would overwrite the recording {data}: choose a new name")
    return {"--annotations": meta, DATASET: data}


class Annotations:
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
        self._writer.write(self._tuning.upright(rows[:, 0]))

    def add(self, start: int, symbols: int, offset: float, label: str, comment: str) -> None:
        """`offset` is in cycles a symbol."""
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
        self._writer.finish({"core:frequency": self._recording.frequency or 0}, self._marks)
