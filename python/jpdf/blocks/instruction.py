# SPDX-License-Identifier: GPL-3.0-or-later
"""What the training switch tells the receiver, and its form as the value of a tag."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..receivers.results import State

STATE_NAMES = {state.name.lower(): state for state in State}


@dataclass(frozen=True)
class Instruction:
    """Holds from the tagged symbol on, in place of the one before."""

    state: State  # for symbols that are not known
    known: np.ndarray | None = None  # (users, length)
    starts_training: bool = False

    def to_pmt(self, late: int = 0) -> Any:
        """`late` symbols of a training have passed before the tagged one."""
        fields: dict[str, Any] = {
            "state": self.state.name.lower(),
            "starts_training": self.starts_training,
        }
        if self.known is not None:
            fields["known"] = tuple(np.ascontiguousarray(self.known, np.complex64))
        return pmt.to_pmt(fields | ({"late": late} if late else {}))

    @classmethod
    def from_pmt(cls, value: Any) -> "Instruction":
        fields = pmt.to_python(value)
        if not isinstance(fields, dict):
            raise ValueError(f"a jpdf_switch tag must hold a dictionary, not {fields!r}")
        state = STATE_NAMES[checks.one_of("a jpdf_switch state", fields.get("state"), STATE_NAMES)]
        known = np.atleast_2d(fields["known"]) if "known" in fields else None
        return cls(state, known, bool(fields.get("starts_training")))
