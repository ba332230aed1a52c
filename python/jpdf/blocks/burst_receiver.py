# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver block."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.known_symbols import training_symbols
from ..receivers.burst import BurstReceiver, ReceivedBurst
from . import status
from .pdu_receiver import Contents, PduReceiver

MAX_PDU_SYMBOLS = 1 << 31  # a burst is held in memory until it ends, at 12 bytes per symbol


class burst_receiver(PduReceiver[ReceivedBurst]):
    """Finds each burst by its training, and gives its soft symbols as a PDU on `bursts`.

    Inputs: one complex port an antenna, or with `vector_input` one vector port.
    A PDU has the symbols that the training does not give. Its metadata are the status, `start`
    (the sample) and, behind a radio, `rx_time`. With several users there is a PDU for each.
    `options` are those of `receive_bursts`.
    """

    def __init__(
        self,
        antennas: int,
        constellation: object,
        training_sequence: ArrayLike,
        burst_length: int,
        vector_input: bool = False,
        *,
        sps: float = 1,
        max_carrier_offset: float = 0.01,
        false_alarm_rate: float = 1e-9,
        threads: int = 1,
        **options: Any,
    ) -> None:
        checks.whole("burst_length", burst_length, 1, MAX_PDU_SYMBOLS)
        known = training_symbols("training_sequence", training_sequence)
        new_engine = partial(
            BurstReceiver,
            antennas,
            known,
            constellation,
            burst_length,
            sps=sps,
            max_carrier_offset=max_carrier_offset,
            false_alarm_rate=false_alarm_rate,
            threads=threads,
            **options,
        )
        super().__init__("jpdf.burst_receiver", "bursts", antennas, vector_input, sps, new_engine)
        self._length = int(burst_length)
        self._is_unknown = np.isnan(known)  # (users, training length); all later symbols are too

    def _contents(self, found: ReceivedBurst) -> list[Contents]:
        if found.symbols.shape[1] != self._length:  # a gap has cut it short
            return []
        after_training = ((0, 0), (0, self._length - self._is_unknown.shape[1]))
        is_payload = np.pad(self._is_unknown, after_training, constant_values=True)
        users = zip(found.statuses, found.symbols, is_payload, strict=True)
        return [
            ({"user": user, **status.fields(report)}, symbols[is_its_payload])
            for user, (report, symbols, is_its_payload) in enumerate(users)
        ]
