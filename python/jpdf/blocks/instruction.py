# SPDX-License-Identifier: GPL-3.0-or-later
"""What the training switch tells the receiver, and its encoding as a `jpdf_switch` tag's value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..receivers.results import State

STATE_NAMES = {state.name.lower(): state for state in State}


@dataclass(frozen=True)
class SwitchInstruction:
    """An instruction that holds from the tagged symbol on, and replaces the one before."""

    state: State  # the receiver's state on the symbols that are not known
    known: np.ndarray | None = None  # the next symbols sent, shaped (users, length)
    # False if `known` only continues a training
    starts_training: bool = False

    def to_pmt(self, late: int = 0) -> Any:
        """The tag's value. `late` is how many symbols of the training precede the tagged one."""
        fields: dict[str, Any] = {
            "state": self.state.name.lower(),
            "starts_training": self.starts_training,
        }
        if self.known is not None:
            fields["known"] = tuple(np.ascontiguousarray(self.known, np.complex64))
        return pmt.to_pmt(fields | ({"late": late} if late else {}))

    @classmethod
    def from_pmt(cls, value: Any) -> "SwitchInstruction":
        fields = pmt.to_python(value)
        if not isinstance(fields, dict):
            raise ValueError(f"a jpdf_switch tag must hold a dictionary, not {fields!r}")
        state = STATE_NAMES[checks.one_of("a jpdf_switch state", fields.get("state"), STATE_NAMES)]
        known = np.atleast_2d(fields["known"]) if "known" in fields else None
        return cls(state, known, bool(fields.get("starts_training")))
