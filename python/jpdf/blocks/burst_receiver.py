# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around the whole-burst receiver of `receivers.burst`: from samples to PDUs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..dsp.constellation import constellation_points
from ..dsp.known_symbols import training_symbols
from ..receivers.burst import BurstReceiver, ReceivedBurst
from ..receivers.burst.options import Options
from . import status
from .pdu_receiver import PduContents, PduReceiver

MAX_PDU_SYMBOLS = 1 << 31  # a burst is held in memory until it ends, at 12 bytes per symbol


class burst_receiver(PduReceiver[ReceivedBurst]):
    """Finds each burst by its training, detects it whole, and sends its soft symbols as a PDU.

    The output is the message port `bursts`, with one PDU per burst and user. A PDU holds the
    symbols that the training sequence does not give. Its metadata are `user`, the fields of the
    user's status, `start` (the burst's first sample) and, behind a radio, `rx_time`.

    Args:
        antennas: the number of antennas, from 1 to 256.
        constellation: of the payload: a name such as "qpsk", an array of points, or a GNU Radio
            constellation.
        training_sequence: the known symbols, shaped ([users,] length). NaN marks a payload symbol,
            so pilots can follow the preamble. The search looks for the first user's training.
        burst_length: symbols per burst, including the training, up to 2**31.
        vector_input: if True, the antennas share one vector port. By default there is one complex
            port per antenna.
        sps: samples per symbol, any number from 1 (the default) to 1024.
        max_carrier_offset: the largest carrier offset to search, to either side, in cycles per
            symbol (default 0.01, at most 0.5).
        false_alarm_rate: the most false bursts to expect per symbol (default 1e-9).
        threads: how many bursts may be detected at once (default 1). The results are the same.
        window: the filter's span in symbols, up to 33. None (the default) chooses it from the data.
        delay: the decision delay in symbols, up to 32. It applies only if `window` is given, and
            the default is `window - 1`.
        branches: the number of beams that are filtered. None (the default) chooses it from the
            data.
        minimum_ser: whether to minimise the symbol error rate after the least-squares fit (default
            True).
        cancel_users: whether to subtract the other users' decided symbols (default True).
        refine: if False, the last refinement is skipped unless the decisions are poor, which is
            quicker but makes more errors (default True).
        **options: `algorithm`, which can only be "jpdf". Any other name raises ValueError.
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
        window: int | None = None,
        delay: int | None = None,
        branches: int | None = None,
        minimum_ser: bool = True,
        cancel_users: bool = True,
        refine: bool = True,
        **options: Any,
    ) -> None:
        checks.whole("burst_length", burst_length, 1, MAX_PDU_SYMBOLS)
        known = training_symbols("training_sequence", training_sequence)
        # The engine also takes MSK and differential codes, which this block does not offer.
        constellation_points(constellation)
        Options.checked(dict(options))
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
            window=window,
            delay=delay,
            branches=branches,
            minimum_ser=minimum_ser,
            cancel_users=cancel_users,
            refine=refine,
            **options,
        )
        super().__init__("jpdf.burst_receiver", "bursts", antennas, vector_input, sps, new_engine)
        self._length = int(burst_length)
        # Shaped (users, training length). Every symbol after the training is unknown too.
        self._is_unknown = np.isnan(known)

    def _contents(self, burst: ReceivedBurst) -> list[PduContents]:
        if burst.symbols.shape[1] != self._length:  # a gap has cut the burst short
            return []
        after_training = ((0, 0), (0, self._length - self._is_unknown.shape[1]))
        is_payload = np.pad(self._is_unknown, after_training, constant_values=True)
        users = zip(burst.statuses, burst.symbols, is_payload, strict=True)
        return [
            ({"user": user, **status.fields(report)}, symbols[is_users_payload])
            for user, (report, symbols, is_users_payload) in enumerate(users)
        ]
