# SPDX-License-Identifier: GPL-3.0-or-later
"""The choices that a user may take away from the whole-burst receiver."""

from dataclasses import dataclass, fields
from typing import Any

from ... import checks
from ...sync.template import MAX_ECHO


@dataclass(frozen=True)
class Options:
    window: int | None = None
    delay: int | None = None
    branches: int | None = None
    minimum_ser: bool = True
    cancel_users: bool = True
    refine: bool = True

    @staticmethod
    def cover(given: dict[str, Any]) -> bool:
        """Whether these are all its options, and ask for no longer a window than it has."""
        spans = [given.get(name) for name in ("window", "delay")]
        return set(given) <= set(_NAMES) and not any(
            isinstance(span, int) and span > MAX_ECHO for span in spans
        )

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        checks.one_of("algorithm", given.pop("algorithm", "jpdf"), ["jpdf"])
        if unknown := sorted(set(given) - set(_NAMES)):
            raise ValueError(
                f"the whole-burst receiver has no option {unknown[0]}; it has {', '.join(_NAMES)}"
            )
        return cls(
            **{name: _checked(name, value) for name, value in given.items() if value is not None}
        )

    def lags(self, phases: int) -> list[int]:
        """Those of the streaming receiver's window, if one is given."""
        if self.window is None:
            return []
        last = self.window - 1 if self.delay is None else self.delay
        return list(range(last - self.window + 1 - 2 * (phases - 1), last + 1))


_NAMES = tuple(field.name for field in fields(Options))
_LIMITS = {
    "window": (1, MAX_ECHO + 1),
    "delay": (0, MAX_ECHO),
    "branches": (1, checks.MAX_ANTENNAS),
}


def _checked(name: str, value: object) -> Any:
    return (
        checks.whole(name, value, *_LIMITS[name]) if name in _LIMITS else checks.flag(name, value)
    )
