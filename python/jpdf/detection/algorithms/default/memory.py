"""How far back the fits look. The users share it, and so one Gram matrix."""

import math

SHORTEST = 24


class Memory:
    def __init__(self, size: int, capacity: int, given: float | None) -> None:
        self.length = given or math.inf  # symbols
        self._shortest, self._capacity = max(SHORTEST, size / 2), capacity
        self._is_given = given is not None

    def reset(self) -> None:
        """A new training may be on another channel."""
        if not self._is_given:
            self.length = math.inf

    def follow(self, allowed: list[float], rows: int) -> bool:
        """Take up what the fastest channel allows. True if it fell so far as to need a new fit."""
        if self._is_given or not allowed:
            return False
        wanted, reach = max(min(allowed), self._shortest), min(self.length, rows)
        self.length = min(wanted, 2 * self.length if self.length < self._capacity else math.inf)
        return wanted < reach / 4
