# SPDX-License-Identifier: GPL-3.0-or-later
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

# A carrier loop follows a retune of up to this many cycles per symbol, as in Doppler tracking.
SMALL_RETUNE = 0.01
_SMALL_RETUNE_HERTZ = 100.0  # the same limit, where the radio has not told its sample rate

# Tags beyond these limits are nonsense, and are ignored.
_LATEST_TIME = 1 << 62  # seconds
_RATES = (1e-3, 1e12)  # samples per second
_LARGEST_LOSS = 1 << 48  # samples; a larger jump in time is a gap of unknown length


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
    """Compares each set of a radio's tags with the last. `sps` is in samples per symbol."""

    def __init__(self, sps: float = 1) -> None:
        self._sps = sps
        self._rate: float | None = None
        self._frequencies: dict[int, list[float]] = {}  # a vector port has one for each antenna
        self._stamp: _Stamp | None = None
        self._port: int | None = None  # the one whose tags are passed on

    @property
    def has_time(self) -> bool:
        """Whether the radio has given an `rx_time` that still holds."""
        return self._stamp is not None

    def read(self, tags: Sequence[Tag]) -> Gap | None:
        """Takes all the tags on one sample, and says whether the stream broke just before it."""
        if self._port is None:
            self._port = next((tag.port for tag in tags if tag.key in KEYS), None)
        own = {tag.key: tag for tag in self.without_copies(tags)}
        old_rate, old_stamp = self._rate, self._stamp
        step = self._read_frequencies(tags)
        is_retuned = step > (
            SMALL_RETUNE * old_rate / self._sps if old_rate else _SMALL_RETUNE_HERTZ
        )
        lost: int | None = 0
        rate = number(own["rx_rate"].value) if "rx_rate" in own else None
        if rate and _RATES[0] <= rate <= _RATES[1]:
            is_retuned |= old_rate not in (None, rate)
            self._rate = rate
            # Without a time, the tags mean an overflow, unless a small retune explains them.
            if old_rate and "rx_time" not in own and (is_retuned or not step):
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
        if not 0 <= (seconds := self._stamp.seconds + int(carry)) <= 2 * _LATEST_TIME:
            return None
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))

    def for_symbols(self, tag: Tag, sample: float, sps: float) -> Any:
        """The value, on a stream of symbols, of a tag just read that has moved to `sample`."""
        if tag.key == "rx_rate" and (rate := number(tag.value)):
            return pmt.from_double(rate / sps)
        if tag.key == "rx_time" and _stamp(tag) and (time := self.time_at(sample)) is not None:
            return time
        return tag.value

    def _read_frequencies(self, tags: Sequence[Tag]) -> float:
        """Returns the largest step of any channel's frequency, in hertz."""
        given: dict[int, list[float]] = defaultdict(list)
        for tag in tags:
            if tag.key == "rx_freq" and (frequency := number(tag.value)) is not None:
                given[tag.port].append(frequency)
        steps = [
            min(abs(new - old) for old in self._frequencies[port])
            for port, frequencies in given.items()
            if port in self._frequencies
            for new in frequencies
        ]
        self._frequencies.update(given)
        return max(steps, default=0.0)


def tx_time_tuple(value: Any) -> Any:
    """A `tx_time` as the tuple of whole seconds and a fraction that a USRP Sink needs.

    `value` is a PMT: such a tuple, a pair (as the stock PDU blocks take), or a number of seconds.
    Anything else raises ValueError.
    """
    if (time := _time(value)) is None and (seconds := number(value)) is not None:
        time = _checked_time(seconds, 0)
    if time is None:
        raise ValueError(
            f"tx_time must be whole seconds and a fraction, as a tuple or a pair, not {value}"
        )
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def _samples_lost(before: _Stamp, after: _Stamp, rate: float) -> int | None:
    # Whole seconds first: a double cannot hold the time since 1970 to a sample.
    elapsed = (after.seconds - before.seconds) + (after.fraction - before.fraction)
    lost = round(elapsed * rate) - (after.offset - before.offset)
    return lost if abs(lost) <= _LARGEST_LOSS else None


def _stamp(tag: Tag) -> _Stamp | None:
    time = _time(tag.value)
    return None if time is None else _Stamp(tag.offset, *time)


def _time(value: Any) -> tuple[int, float] | None:
    """The whole seconds and the fraction in a PMT tuple or pair, if it holds a time."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        seconds, fraction = (number(pmt.tuple_ref(value, part)) for part in (0, 1))
    elif pmt.is_pair(value):
        seconds, fraction = number(pmt.car(value)), number(pmt.cdr(value))
    else:
        return None
    return None if seconds is None or fraction is None else _checked_time(seconds, fraction)


def _checked_time(seconds: float, fraction: float) -> tuple[int, float] | None:
    carry, fraction = divmod(fraction + seconds % 1, 1.0)
    whole = int(seconds // 1) + int(carry)
    return (whole, fraction) if 0 <= whole <= _LATEST_TIME else None
