# SPDX-License-Identifier: GPL-3.0-or-later
"""What `jpdf decode` prints: a line for each burst and user, as soon as it is known."""

from collections import Counter
from statistics import median

from ..decode.decoding import DecodedBurst
from ..io.source import log
from ..receivers.burst.lock import Fault
from .terminal import show

_LIKELY_CAUSES = {
    Fault.NOISY: "the SINR is too low, or --constellation is wrong",
    Fault.LOST: "an interferer, a fade or lost samples can do that",
    Fault.MISMATCH: "the carrier slipped, or --training is wrong in part",
    Fault.JUMP: "the symbols after it may be turned",
    Fault.SLIP: "--sps is wrong, the clock is over 0.5 % off, or samples were lost",
}
# Ten times the error of an ordinary crystal. It points to a sound card, or to a wrong rate.
_NOTABLE_CLOCK_OFFSET_PPM = 500
_UNKNOWN_CAUSE = (
    "the SINR is too low, --constellation is wrong, or --algorithm cannot follow the channel"
)


class BurstTable:
    """Prints plain columns, which a script can read too, and counts the bursts with trouble.

    Args:
        symbol_rate: In baud, or None if it is not known. It adds a column of offsets in Hz.
        burst_length: The value of `--burst-length` in symbols, or None.
    """

    def __init__(self, symbol_rate: float | None, burst_length: int | None) -> None:
        self._symbol_rate, self._burst_length = symbol_rate, burst_length
        self.bursts = 0
        self._short = self._ended_early = self._longest_signal = 0
        self._clock_offsets: list[float] = []  # ppm, of the bursts that have a notable one
        self._unlocked: Counter[Fault | None] = Counter()

    def add(self, report: DecodedBurst) -> None:
        self.bursts += 1
        for user, meter in enumerate(report.meters):
            status = meter.status
            cells = {"Burst": f"{self.bursts}"}
            if len(report.meters) > 1:
                cells["User"] = f"{user + 1}"
            cells |= {
                "Start sample": f"{report.start}",
                "Symbols": f"{report.length}",
                "SINR (dB)": f"{status.sinr_db:.1f}",
                "EVM (%)": f"{100 * meter.evm:.1f}",
                "Carrier offset (cycles/symbol)": f"{status.carrier_offset:+.6f}",
            }
            if self._symbol_rate:
                cells["Offset (Hz)"] = f"{status.carrier_offset * self._symbol_rate:+.1f}"
            # This column is text, so it is written as a comment, which numpy.loadtxt skips.
            cells["# Locked"] = "# yes   " if status.locked else "# no    "
            if self.bursts == 1 and not user:
                show("  ".join(cells))
            show("  ".join(cell.rjust(len(title)) for title, cell in cells.items()).rstrip())
        first = report.meters[0]
        if first.status.locked and abs(first.status.clock_offset_ppm) > _NOTABLE_CLOCK_OFFSET_PPM:
            self._clock_offsets.append(first.status.clock_offset_ppm)
        self._short += report.length < (self._burst_length or 0)
        # Losing the lock is no fault if the sender simply stopped.
        is_explained = first.has_ended and report.fault is Fault.LOST
        if not is_explained and not all(meter.status.locked for meter in report.meters):
            self._unlocked[report.fault] += 1
        if first.has_ended and (first.status.locked or is_explained):
            self._ended_early += 1
            self._longest_signal = max(self._longest_signal, first.signal_length)

    def warn_of_trouble(self) -> None:
        """Logs one warning per kind of trouble, with the number of bursts that had it."""
        if self._short:
            log.warning(
                "%d of %d bursts were cut short, by the next burst or by the end of the recording",
                *(self._short, self.bursts),
            )
        if self._ended_early:
            log.warning(
                "in %d of %d bursts the signal ends early, after at most about %d symbols, and "
                "noise is decoded from there on: %s --burst-length",
                *(self._ended_early, self.bursts, self._longest_signal),
                "check" if self._burst_length else "to stop there, give",
            )
        if self._clock_offsets:
            log.warning(
                "in %d of %d bursts the symbol clock is off by about %+.0f ppm, which was followed",
                *(len(self._clock_offsets), self.bursts, median(self._clock_offsets)),
            )
        for fault, count in self._unlocked.most_common():
            cause = f"{fault.value}; {_LIKELY_CAUSES[fault]}" if fault else _UNKNOWN_CAUSE
            log.warning(
                "in %d of %d bursts the receiver was not locked: %s", count, self.bursts, cause
            )
