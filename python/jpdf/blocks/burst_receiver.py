"""The whole-burst receiver block."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..detection.burst import BurstReceiver, ReceivedBurst
from ..detection.schedule import training_symbols
from . import status
from .pdu_receiver import Contents, PduReceiver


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
        super().__init__("jpdf.burst_receiver", "bursts", antennas, vector_input, new_engine)
        unknown = ((0, 0), (0, int(burst_length) - known.shape[1]))
        self._is_payload = np.pad(np.isnan(known), unknown, constant_values=True)

    def _contents(self, found: ReceivedBurst) -> list[Contents]:
        if found.symbols.shape != self._is_payload.shape:  # a gap has cut it short
            return []
        users = zip(found.statuses, found.symbols, self._is_payload, strict=True)
        return [
            ({"user": user, **status.fields(report)}, symbols[is_payload])
            for user, (report, symbols, is_payload) in enumerate(users)
        ]
