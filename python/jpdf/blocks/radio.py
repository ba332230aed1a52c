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

from .tags import Tag, finite_number

RADIO_KEYS = ("rx_time", "rx_rate", "rx_freq")

# A carrier loop follows a retune of up to this many cycles per symbol, as in Doppler tracking.
SMALL_RETUNE = 0.01
_SMALL_RETUNE_HERTZ = 100.0  # the same limit, where the radio has not told its sample rate

# Tags beyond these limits are nonsense, and are ignored.
_LATEST_TIME = 1 << 62  # seconds
_RATE_RANGE = (1e-3, 1e12)  # samples per second
_LARGEST_LOSS = 1 << 48  # samples; a larger jump in time is a gap of unknown length


class Gap(NamedTuple):
    """A break in the stream, after which the channel and the symbol count may have changed."""

    cause: str  # "overflow", "retune", "restart", or "slip" where nothing announced it
    # Samples lost, if that is known. It is negative if the radio's clock was set back.
    lost: int | None = None

    def describe(self, sample: int) -> str:
        lost = "an unknown number" if self.lost is None else self.lost
        return f"{self.cause} at sample {sample}, {lost} lost"


class _Timestamp(NamedTuple):
    """The radio's time at the sample `offset`."""

    offset: int
    seconds: int
    fraction: float


class RadioMonitor:
    """Compares each set of a radio's tags with the last set, to find gaps and to tell the time.

    Args:
        sps: samples per symbol, which decides how large a retune may be without being a gap.
    """

    def __init__(self, sps: float = 1) -> None:
        self._sps = sps
        self._rate: float | None = None  # samples per second
        # The last `rx_freq` values, in hertz, by port. A vector port has one value per antenna.
        self._frequencies: dict[int, list[float]] = {}
        self._timestamp: _Timestamp | None = None
        self._port: int | None = None  # the port whose radio tags are read and passed on

    @property
    def has_time(self) -> bool:
        """Whether the radio has given an `rx_time` that still holds."""
        return self._timestamp is not None

    def read(self, tags: Sequence[Tag]) -> Gap | None:
        """Takes all the tags on one sample, and says whether the stream broke just before it."""
        if self._port is None:
            self._port = next((tag.port for tag in tags if tag.key in RADIO_KEYS), None)
        own = {tag.key: tag for tag in self.without_copies(tags)}
        old_rate, old_timestamp = self._rate, self._timestamp
        frequency_step = self._read_frequencies(tags)
        is_retuned = frequency_step > (
            SMALL_RETUNE * old_rate / self._sps if old_rate else _SMALL_RETUNE_HERTZ
        )
        lost: int | None = 0
        rate = finite_number(own["rx_rate"].value) if "rx_rate" in own else None
        if rate and _RATE_RANGE[0] <= rate <= _RATE_RANGE[1]:
            is_retuned |= old_rate not in (None, rate)
            self._rate = rate
            # Without a time, the tags mean an overflow, unless a small retune explains them.
            if old_rate and "rx_time" not in own and (is_retuned or not frequency_step):
                self._timestamp, lost = None, None
        if "rx_time" in own and (timestamp := _timestamp(own["rx_time"])):
            self._timestamp = timestamp
            if old_timestamp and old_rate:
                lost = _samples_lost(old_timestamp, timestamp, old_rate)
        if is_retuned:
            return Gap("retune", lost)
        return None if lost == 0 else Gap("overflow", lost)

    def without_copies(self, tags: Sequence[Tag]) -> list[Tag]:
        """The `tags` of one sample, keeping the radio's tags of only one antenna."""
        first = {t.key: t for t in reversed(tags) if t.key in RADIO_KEYS and t.port == self._port}
        return [tag for tag in tags if tag.key not in RADIO_KEYS or tag is first.get(tag.key)]

    def time_at(self, sample: float) -> Any:
        """The radio's time at `sample`, as the value of an `rx_time` tag. None if it is unknown."""
        if not (self._timestamp and self._rate):
            return None
        elapsed = (sample - self._timestamp.offset) / self._rate
        carry, fraction = divmod(self._timestamp.fraction + elapsed, 1)
        if not 0 <= (seconds := self._timestamp.seconds + int(carry)) <= 2 * _LATEST_TIME:
            return None
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))

    def for_symbols(self, tag: Tag, sample: float, sps: float) -> Any:
        """The value that a tag, which `read` has just seen, must have on a stream of symbols.

        `rx_rate` becomes the symbol rate. `rx_time` becomes the time of `sample`, which is the
        position of the symbol that the tag moves to.
        """
        if tag.key == "rx_rate" and (rate := finite_number(tag.value)):
            return pmt.from_double(rate / sps)
        if tag.key == "rx_time" and _timestamp(tag) and (time := self.time_at(sample)) is not None:
            return time
        return tag.value

    def _read_frequencies(self, tags: Sequence[Tag]) -> float:
        """Returns the largest step of any channel's frequency, in hertz."""
        given: dict[int, list[float]] = defaultdict(list)
        for tag in tags:
            if tag.key == "rx_freq" and (frequency := finite_number(tag.value)) is not None:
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
    if (time := _parsed_time(value)) is None and (seconds := finite_number(value)) is not None:
        time = _checked_time(seconds, 0)
    if time is None:
        raise ValueError(
            f"tx_time must be whole seconds and a fraction, as a tuple or a pair, not {value}"
        )
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def _samples_lost(before: _Timestamp, after: _Timestamp, rate: float) -> int | None:
    """Lost samples = elapsed time x sample rate - samples received. None if that is absurd."""
    # Subtract the whole seconds first: a double cannot hold the time since 1970 to one sample.
    elapsed = (after.seconds - before.seconds) + (after.fraction - before.fraction)
    lost = round(elapsed * rate) - (after.offset - before.offset)
    return lost if abs(lost) <= _LARGEST_LOSS else None


def _timestamp(tag: Tag) -> _Timestamp | None:
    time = _parsed_time(tag.value)
    return None if time is None else _Timestamp(tag.offset, *time)


def _parsed_time(value: Any) -> tuple[int, float] | None:
    """The whole seconds and the fraction in a PMT tuple or pair, if it holds a time."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        seconds, fraction = (finite_number(pmt.tuple_ref(value, part)) for part in (0, 1))
    elif pmt.is_pair(value):
        seconds, fraction = finite_number(pmt.car(value)), finite_number(pmt.cdr(value))
    else:
        return None
    return None if seconds is None or fraction is None else _checked_time(seconds, fraction)


def _checked_time(seconds: float, fraction: float) -> tuple[int, float] | None:
    """The same time with a fraction from 0 to 1, or None if it is out of range."""
    carry, fraction = divmod(fraction + seconds % 1, 1.0)
    whole = int(seconds // 1) + int(carry)
    return (whole, fraction) if 0 <= whole <= _LATEST_TIME else None
