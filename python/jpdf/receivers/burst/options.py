# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver's options, and their checks. `detect_burst` documents them in full."""

from dataclasses import dataclass, fields
from typing import Any

from ... import checks
from ...sync.template import MAX_ECHO


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the receiver, which makes it from the data."""

    window: int | None = None  # the equalizer's span, in symbols
    delay: int | None = None  # the decision delay within that window, in symbols
    branches: int | None = None  # the number of beams
    minimum_ser: bool = True  # whether the minimum-SER stage runs
    cancel_users: bool = True  # whether the users' decided symbols are cancelled from each other
    refine: bool = True  # whether reliable first decisions are refined

    @staticmethod
    def cover(given: dict[str, Any]) -> bool:
        """Whether this receiver has all the `given` options, and neither span exceeds MAX_ECHO.

        The two spans are `window` and `delay`.
        """
        spans = [given.get(name) for name in ("window", "delay")]
        return set(given) <= set(_NAMES) and not any(
            isinstance(span, int) and span > MAX_ECHO for span in spans
        )

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        """Makes the options from keyword arguments, in which None selects the default.

        `algorithm` is accepted if it names the default, and is removed from `given`.
        """
        checks.one_of("algorithm", given.pop("algorithm", "jpdf"), ["jpdf"])
        if unknown := sorted(set(given) - set(_NAMES)):
            raise ValueError(
                f"the whole-burst receiver has no option {unknown[0]}; it has {', '.join(_NAMES)}"
            )
        return cls(
            **{name: _checked(name, value) for name, value in given.items() if value is not None}
        )

    def lags(self, sampling_phases: int) -> list[int]:
        """The lags, in symbols, that the streaming receiver reads with this window and delay.

        The list is empty if no window was given. An oversampled signal gets two more lags, before
        the others.
        """
        if self.window is None:
            return []
        last = self.window - 1 if self.delay is None else self.delay
        return list(range(last - self.window + 1 - 2 * (sampling_phases - 1), last + 1))


_NAMES = tuple(field.name for field in fields(Options))
# The lowest and the highest value of each whole-number option. The others are flags.
_LIMITS = {
    "window": (1, MAX_ECHO + 1),
    "delay": (0, MAX_ECHO),
    "branches": (1, checks.MAX_ANTENNAS),
}


def _checked(name: str, value: object) -> Any:
    return (
        checks.whole(name, value, *_LIMITS[name]) if name in _LIMITS else checks.flag(name, value)
    )
