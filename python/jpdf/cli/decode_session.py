# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass of `jpdf decode` over a recording: the part that bursts and packets have in common."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import IO, Any

import numpy as np
from rich.progress import Progress

from ..decode.annotations import DATASET, Annotations
from ..decode.excerpt import Excerpt
from ..decode.tuning import Tuning
from ..io.reading import Recording
from .decode_outputs import TableFile
from .terminal import ended_by_ctrl_c, tracked

_FM_AUDIO_ADVICE = (
    ". For FSK or GMSK in an FM receiver's audio, give --center-frequency 0 --constellation bpsk"
)


class DecodeSession:
    """Supplies a receiver with samples, and lists what it finds. If it finds nothing, says why.

    Args:
        noun: What is being searched for: "burst" or "packet".
        arguments: The parsed flags.
        files: The open outputs, by flag.
        recording: The samples.
        tuning: How to bring the samples to baseband.
        training: The known symbols, shaped (users, length), for the diagnosis.
    """

    def __init__(
        self,
        noun: str,
        arguments: argparse.Namespace,
        files: Mapping[str, IO[bytes]],
        recording: Recording,
        tuning: Tuning,
        training: np.ndarray,
    ) -> None:
        self._noun, self._files, self._recording = noun, files, recording
        self._tuning, self._training = tuning, training
        self._by_sps = arguments.sps is not None
        self._training_rows = round(training.shape[1] * tuning.sps)
        self._excerpt = Excerpt(recording.antennas, 2 * self._training_rows)
        self._table = self._annotations = None
        if arguments.table:
            self._table = TableFile(arguments.table, files["--table"], f"{noun}s")
        if arguments.annotations:
            self._annotations = Annotations(
                files["--annotations"], files[DATASET], recording, tuning
            )
        self.count = 0

    @contextmanager
    def baseband(self, progress: Progress) -> Iterator[Iterator[np.ndarray]]:
        """Yields an iterator over the chunks at baseband, which also moves the progress bar."""
        chunks = self._recording.chunks()
        with ended_by_ctrl_c(chunks) if self._recording.is_live else nullcontext(chunks) as chunks:
            shown = tracked(progress, "Decoding", map(self._observe, chunks), self._recording.rows)
            yield self._tuning.to_baseband(shown)

    def add(self, rows: Sequence[Mapping[str, Any]], symbols: int) -> None:
        """Records one burst or packet, which is `symbols` long and has one row per user."""
        self.count += 1
        if self._table:
            for row in rows:
                self._table.add({self._noun: self.count, **row})
        if self._annotations:
            first = rows[0]
            label = f"{self._noun} {self.count}{'' if first.get('locked', True) else ', no lock'}"
            comment = ", ".join(
                f"{key} {value}" for key, value in first.items() if value is not None
            )
            self._annotations.add(
                first["start_sample"], symbols, first["carrier_offset"], label, comment
            )
        for file in self._files.values() if self._recording.is_live else ():
            file.flush()

    def finish(self, suspects: str, empty_columns: Sequence[str] = ()) -> str:
        """Completes the table and the annotations. Returns a sentence on what was decoded.

        If nothing was found, it raises ValueError. The error names the training file's
        `empty_columns` as the likeliest cause, and `suspects` as the flags to check.
        """
        recording = self._recording
        extent = f"{recording.rows_read} samples of {_counted(recording.antennas, 'antenna')}"
        if not self.count:
            cause = self._why_nothing_was_found(suspects)
            if empty_columns:
                cause = (
                    f"{empty_columns[0]}, so the training is probably incomplete. "
                    f"If that file is right: {cause}"
                )
            raise ValueError(f"no {self._noun} was found in {recording.name} ({extent}): {cause}")
        for writer in (self._table, self._annotations):
            if writer:
                writer.finish()
        return f"Decoded {_counted(self.count, self._noun)} in {extent}."

    def _observe(self, rows: np.ndarray) -> np.ndarray:
        """Passes raw rows on, and shows them to the diagnosis's excerpt and the annotations."""
        if not self.count:
            self._excerpt.add(rows)
        if self._annotations:
            self._annotations.copy(rows)
        return rows

    def _why_nothing_was_found(self, suspects: str) -> str:
        from ..decode.diagnosis import diagnose

        tuning = self._tuning
        if self._recording.rows_read < self._training_rows:
            return f"it is shorter than the training, at {tuning.sps:g} samples per symbol"
        return diagnose(self._excerpt.rows(), self._training, tuning, self._by_sps) or (
            f"a quick look found none at other rates or frequencies, or with I and Q swapped. "
            f"Check {suspects}, --sps ({tuning.sps:g}) and --max-carrier-offset "
            f"({tuning.max_offset:g}), and for raw files --antennas and --datatype"
            + _FM_AUDIO_ADVICE
            * (tuning.is_real and self._noun == "burst" and tuning.center != 0)
        )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
