# SPDX-License-Identifier: GPL-3.0-or-later
"""When a measurement has enough trials, and how sure its error rate is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from .. import checks

CONFIDENCE = 0.95
MAX_TRIALS = 10**7


@dataclass(frozen=True)
class StoppingRule:
    """Stop at `errors`, but not before `min_trials`, because one bad channel can give them all."""

    errors: int = 200
    min_trials: int = 50
    max_trials: int = 500

    @classmethod
    def from_settings(cls, settings: Mapping[str, object]) -> "StoppingRule":
        """A limit that is not given gives way to one that is."""
        given = {key: checks.whole(key, value, 1, MAX_TRIALS) for key, value in settings.items()}
        most = given.setdefault("max_trials", max(cls.max_trials, given.get("min_trials", 1)))
        least = given.setdefault("min_trials", min(cls.min_trials, most))
        checks.whole("min_trials (at most max_trials)", least, 1, most)
        return cls(**given)

    def progress(self, errors: int, trials: int) -> float:
        """From 0 to 1, which means stop."""
        either = max(errors / self.errors, trials / self.max_trials)
        return min(either, trials / self.min_trials, 1.0)


class Tally:
    """Takes trials in any order, and counts the shortest run from trial 0 that meets the rule.

    So the result does not depend on how the work was shared out, or on what else was computed.
    """

    def __init__(self, rule: StoppingRule) -> None:
        self.counted: list[list[int]] = []  # (trials, stretches)
        self.progress = 0.0
        self._rule = rule
        self._totals: np.ndarray | int = 0
        self._early: dict[int, list[int]] = {}

    @property
    def is_done(self) -> bool:
        return self.progress == 1

    def needs(self, trial: int) -> bool:
        return not self.is_done and trial >= len(self.counted) and trial not in self._early

    def add(self, trials: Mapping[int, list[int]]) -> None:
        self._early.update(trials)
        while not self.is_done and len(self.counted) in self._early:
            self.counted.append(self._early.pop(len(self.counted)))
            self._totals = self._totals + np.array(self.counted[-1])
            self.progress = self._rule.progress(int(self._totals.min()), len(self.counted))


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
    independent = rate * (1 - rate) / max(variance, rate * (1 - rate) / symbols)
    independent *= (ndtri(tail) / stdtrit(trials - 1, tail)) ** 2  # the variance is an estimate
    wrong, right = rate * independent, (1 - rate) * independent
    return float(betaincinv(wrong, right + 1, tail)), float(betaincinv(wrong + 1, right, 1 - tail))
