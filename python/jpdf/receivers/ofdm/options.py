# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the options of `detect_ofdm`, and carries them to the parts of the receiver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ... import checks

_CHECKS: dict[str, Callable[[str, object], Any]] = {
    "cancel_users": checks.flag,
    "cancel_distortion": checks.flag,
    "interference_span": partial(checks.whole, least=0, most=1 << 20),
    "doppler": partial(checks.real, least=0, most=0.5),
    "phase_noise": partial(checks.real, least=0, most=1),
    "passes": partial(checks.whole, least=0, most=100),
}


@dataclass(frozen=True)
class OfdmOptions:
    """`detect_ofdm` documents each field. A field that is None is chosen from the data."""

    cancel_users: bool = True
    cancel_distortion: bool | None = None
    interference_span: int | None = None
    doppler: float | None = None
    phase_noise: float | None = None
    passes: int | None = None

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> "OfdmOptions":
        """Refuses unknown names and bad values. A value of None takes the default."""
        for name in given:
            checks.one_of("an option of detect_ofdm", name, _CHECKS)
        return cls(
            **{
                name: _CHECKS[name](name, value)
                for name, value in given.items()
                if value is not None
            }
        )
