"""Reads the tags of a USRP or SoapySDR source, to find where its stream is broken.

The source puts `rx_time`, `rx_rate` and `rx_freq` on every channel at the start, after an
overflow, on request, and after some retunes. They look the same each time, and lost samples are
not padded. A SoapySDR radio without a clock leaves `rx_time` out.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import pmt

from .tags import Tag, number

KEYS = ("rx_time", "rx_rate", "rx_freq")


class Gap(NamedTuple):
    cause: str  # "overflow", "retune", "restart", or "slip" where nothing announced it
    lost: int | None = None  # samples, if known; negative if the radio's clock was set back

    def describe(self, sample: int) -> str:
        lost = "an unknown number" if self.lost is None else self.lost
        return f"{self.cause} at sample {sample}, {lost} lost"


class _Stamp(NamedTuple):
    offset: int
    seconds: int
    fraction: float


class RadioMonitor:
    def __init__(self) -> None:
        self._rate: float | None = None
        self._frequencies: dict[int, set[float]] = {}  # a vector port has one for each antenna
        self._stamp: _Stamp | None = None
        self._port: int | None = None  # the one whose tags are passed on

    def read(self, tags: Sequence[Tag]) -> Gap | None:
        """Takes all the tags on one sample, and says whether the stream broke just before it."""
        if self._port is None:
            self._port = next((tag.port for tag in tags if tag.key in KEYS), None)
        own = {tag.key: tag for tag in self.without_copies(tags)}
        old_rate, old_stamp = self._rate, self._stamp
        is_retuned = self._read_frequencies(tags)
        lost: int | None = 0
        if "rx_rate" in own and (rate := number(own["rx_rate"].value)) and rate > 0:
            is_retuned |= old_rate not in (None, rate)
            self._rate = rate
            if old_rate and "rx_time" not in own:
                self._stamp, lost = None, None
        if "rx_time" in own and (stamp := _stamp(own["rx_time"])):
            self._stamp = stamp
            if old_stamp and old_rate:
                lost = _samples_lost(old_stamp, stamp, old_rate)
        if is_retuned:
            return Gap("retune", lost)
        return None if lost == 0 else Gap("overflow", lost)

    def without_copies(self, tags: Sequence[Tag]) -> list[Tag]:
        """Of the tags on one sample, with one antenna speaking for the radio."""
        first = {t.key: t for t in reversed(tags) if t.key in KEYS and t.port == self._port}
        return [tag for tag in tags if tag.key not in KEYS or tag is first.get(tag.key)]

    def time_at(self, sample: float) -> Any:
        """As the value of an `rx_time` tag, or None if the radio has not told."""
        if not (self._stamp and self._rate):
            return None
        elapsed = (sample - self._stamp.offset) / self._rate
        carry, fraction = divmod(self._stamp.fraction + elapsed, 1)
        if (seconds := self._stamp.seconds + int(carry)) < 0:
            return None
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))

    def for_symbols(self, tag: Tag, sample: float, sps: float) -> Any:
        """The value, on a stream of symbols, of a tag just read that has moved to `sample`."""
        if tag.key == "rx_rate" and (rate := number(tag.value)):
            return pmt.from_double(rate / sps)
        if tag.key == "rx_time" and _stamp(tag) and (time := self.time_at(sample)) is not None:
            return time
        return tag.value

    def _read_frequencies(self, tags: Sequence[Tag]) -> bool:
        """Whether any has changed."""
        given: dict[int, set[float]] = defaultdict(set)
        for tag in tags:
            if tag.key == "rx_freq" and (frequency := number(tag.value)) is not None:
                given[tag.port].add(frequency)
        has_changed = any(self._frequencies.get(port, new) != new for port, new in given.items())
        self._frequencies.update(given)
        return has_changed


def _samples_lost(before: _Stamp, after: _Stamp, rate: float) -> int:
    # Whole seconds first: a double cannot hold the time since 1970 to a sample.
    elapsed = (after.seconds - before.seconds) + (after.fraction - before.fraction)
    return round(elapsed * rate) - (after.offset - before.offset)


def _stamp(tag: Tag) -> _Stamp | None:
    if not pmt.is_tuple(tag.value) or pmt.length(tag.value) != 2:
        return None
    seconds, fraction = (number(pmt.tuple_ref(tag.value, part)) for part in (0, 1))
    if seconds is None or fraction is None:
        return None
    return _Stamp(tag.offset, int(seconds), fraction)
