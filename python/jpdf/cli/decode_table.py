"""What `jpdf decode` prints: a line for each burst and user, as soon as it is known."""

import os
import sys

from ..recordings.decoding import Report
from ..recordings.source import log


class BurstTable:
    """Plain columns, so that a script can read them as well as a person."""

    def __init__(self, symbol_rate: float | None, burst_length: int | None) -> None:
        self._symbol_rate, self._burst_length = symbol_rate, burst_length
        self.bursts = 0
        self._short = self._unlocked = self._ended_early = self._longest_signal = 0

    def add(self, report: Report) -> None:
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
            if self.bursts == 1 and not user:
                _show("  ".join(cells))
            _show("  ".join(cell.rjust(len(title)) for title, cell in cells.items()))
        first = report.meters[0]
        self._short += report.length < (self._burst_length or 0)
        self._unlocked += not all(meter.status.locked for meter in report.meters)
        if first.has_ended:
            self._ended_early += 1
            self._longest_signal = max(self._longest_signal, first.signal_length)

    def warn_of_trouble(self) -> None:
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
        if self._unlocked:
            log.warning(
                "in %d of %d bursts the receiver was not locked: the SINR is too low, "
                "--constellation is wrong, or --algorithm cannot follow the channel",
                *(self._unlocked, self.bursts),
            )


def _show(line: str) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # as after `| head`, which is no reason to lose the output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
