# SPDX-License-Identifier: GPL-3.0-or-later
"""When a measurement has enough trials, and the confidence interval of its error rate."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from .. import checks

CONFIDENCE = 0.95
MAX_TRIALS = 10**7


@dataclass(frozen=True)
class StoppingRule:
    """Stops a measurement once it has `errors` symbol errors, or at `max_trials`.

    It never stops before `min_trials`, because one bad channel could give all the errors.
    """

    errors: int = 200
    min_trials: int = 50
    max_trials: int = 500

    @classmethod
    def from_settings(cls, settings: Mapping[str, object]) -> "StoppingRule":
        """A checked rule. A default limit on the trials moves if it conflicts with a given one."""
        given = {key: checks.whole(key, value, 1, MAX_TRIALS) for key, value in settings.items()}
        most = given.setdefault("max_trials", max(cls.max_trials, given.get("min_trials", 1)))
        least = given.setdefault("min_trials", min(cls.min_trials, most))
        checks.whole("min_trials (at most max_trials)", least, 1, most)
        return cls(**given)

    def progress(self, errors: int, trials: int) -> float:
        """How near the measurement is to stopping, from 0 to 1. At 1 it stops."""
        either = max(errors / self.errors, trials / self.max_trials)
        return min(either, trials / self.min_trials, 1.0)


class Tally:
    """The error counts of one measurement. Trials may be added in any order.

    It counts only the shortest run of trials 0, 1, 2, ... that meets the stopping rule in every
    bin. The result therefore does not depend on how the work was shared out, or on which further
    trials happened to be computed.
    """

    def __init__(self, rule: StoppingRule) -> None:
        self.counted: list[list[int]] = []  # the errors, by trial and then by bin
        self.progress = 0.0
        self._rule = rule
        self._errors_per_bin: np.ndarray | int = 0
        self._out_of_order: dict[int, list[int]] = {}  # trials that wait for an earlier trial

    @property
    def is_done(self) -> bool:
        return self.progress == 1

    def needs(self, trial: int) -> bool:
        """Whether trial number `trial` may still be counted, and has not been added yet."""
        return not self.is_done and trial >= len(self.counted) and trial not in self._out_of_order

    def add(self, trials: Mapping[int, list[int]]) -> None:
        self._out_of_order.update(trials)
        while not self.is_done and len(self.counted) in self._out_of_order:
            self.counted.append(self._out_of_order.pop(len(self.counted)))
            self._errors_per_bin = self._errors_per_bin + np.array(self.counted[-1])
            self.progress = self._rule.progress(int(self._errors_per_bin.min()), len(self.counted))


def interval(errors: np.ndarray, symbols_per_trial: int) -> tuple[float, float]:
    """The confidence interval of the error rate, from each trial's count.

    It is the Clopper-Pearson interval for the number of independent symbols that would give the
    variance seen between the trials. With no errors there is no variance to see, and the bound
    takes every symbol as independent.
    """
    trials, symbols = len(errors), len(errors) * symbols_per_trial
    rate, tail = errors.sum() / symbols, (1 - CONFIDENCE) / 2
    if rate in (0, 1):
        bound = -float(np.expm1(np.log(1 - CONFIDENCE) / symbols))
        return (0.0, bound) if rate == 0 else (1 - bound, 1.0)
    if trials == 1:
        return 0.0, 1.0
    variance = np.var(errors / symbols_per_trial, ddof=1) / trials
    # n independent symbols would give a variance of rate (1 - rate) / n. Solve that for n.
    effective_symbols = rate * (1 - rate) / max(variance, rate * (1 - rate) / symbols)
    # The variance is only an estimate, so widen the interval as Student's t does.
    effective_symbols *= (ndtri(tail) / stdtrit(trials - 1, tail)) ** 2
    wrong, right = rate * effective_symbols, (1 - rate) * effective_symbols
    return float(betaincinv(wrong, right + 1, tail)), float(betaincinv(wrong + 1, right, 1 - tail))
