# SPDX-License-Identifier: GPL-3.0-or-later
"""The default algorithm's options, once checked. `LeastSquaresEqualizer` documents each."""

from dataclasses import dataclass

from ... import checks


@dataclass(frozen=True)
class EqualizerOptions:
    """A number that is None is chosen from the data."""

    step: float | None
    loading: float | None
    memory: float | None
    minimum_ser: bool
    cancel_users: bool

    @classmethod
    def checked(
        cls,
        step: object,
        loading: object,
        memory: object,
        minimum_ser: object,
        cancel_users: object,
    ) -> "EqualizerOptions":
        return cls(
            None if step is None else checks.real("step", step, 1e-9, 2),
            None if loading is None else checks.real("loading", loading, 1e-9, 1e9),
            None if memory is None else checks.real("memory", memory, 8, 1e12),
            checks.flag("minimum_ser", minimum_ser),
            checks.flag("cancel_users", cancel_users),
        )
