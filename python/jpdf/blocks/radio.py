"""Reads the tags of a USRP Source, to find where its stream is broken.

The source puts `rx_time`, `rx_rate` and `rx_freq` on every channel at the start, after tuning,
after an overflow and on request. They look the same each time, and lost samples are not padded.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pmt

from .tags import Tag

KEYS = ("rx_time", "rx_rate", "rx_freq")


class Gap(NamedTuple):
    cause: str  # "overflow" or "retune"
    lost: int  # samples; negative if the radio's clock was set back


class _Stamp(NamedTuple):
    offset: int
    seconds: int
    fraction: float


class RadioMonitor:
    def __init__(self) -> None:
        self._rate: float | None = None
        self._frequencies: dict[int, float] = {}
        self._stamp: _Stamp | None = None
        self._port: int | None = None  # the one whose tags are passed on

    def read(self, tags: Sequence[Tag]) -> Gap | None:
        """Takes all the tags on one sample, and says whether the stream broke just before it."""
        lost, is_retuned, old_rate = 0, False, self._rate
        for tag in tags:
            if tag.key in KEYS and self._port is None:
                self._port = tag.port
            if tag.key == "rx_freq" and (frequency := _number(tag.value)) is not None:
                is_retuned |= self._frequencies.get(tag.port, frequency) != frequency
                self._frequencies[tag.port] = frequency
            elif tag.port != self._port:
                continue
            elif tag.key == "rx_rate" and (rate := _number(tag.value)) and rate > 0:
                is_retuned |= old_rate not in (None, rate)
                self._rate = rate
            elif tag.key == "rx_time" and (stamp := _stamp(tag)):
                if self._stamp and old_rate:
                    lost += _samples_lost(self._stamp, stamp, old_rate)
                self._stamp = stamp
        return Gap("retune" if is_retuned else "overflow", lost) if is_retuned or lost else None

    def is_copy(self, tag: Tag) -> bool:
        """Whether another antenna speaks for the radio."""
        return tag.key in KEYS and tag.port != self._port

    def for_symbols(self, tag: Tag, samples_later: float, sps: int) -> Any:
        """The tag's value on a stream of symbols, where it has moved by a part of a symbol."""
        if tag.key == "rx_rate" and (rate := _number(tag.value)):
            return pmt.from_double(rate / sps)
        if tag.key == "rx_time" and self._rate and (stamp := _stamp(tag)):
            carry, fraction = divmod(stamp.fraction + samples_later / self._rate, 1)
            if (seconds := stamp.seconds + int(carry)) >= 0:
                return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
        return tag.value


def _samples_lost(before: _Stamp, after: _Stamp, rate: float) -> int:
    # Whole seconds first: a double cannot hold the time since 1970 to a sample.
    elapsed = (after.seconds - before.seconds) + (after.fraction - before.fraction)
    return round(elapsed * rate) - (after.offset - before.offset)


def _number(value: Any) -> float | None:
    is_number = pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value)
    return number if is_number and math.isfinite(number := pmt.to_python(value)) else None


def _stamp(tag: Tag) -> _Stamp | None:
    if not pmt.is_tuple(tag.value) or pmt.length(tag.value) != 2:
        return None
    seconds, fraction = (_number(pmt.tuple_ref(tag.value, part)) for part in (0, 1))
    if seconds is None or fraction is None:
        return None
    return _Stamp(tag.offset, int(seconds), fraction)
