# SPDX-License-Identifier: GPL-3.0-or-later
"""Each of the paper's simulations, as a sweep for each test case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..plan import SYMBOL, Plan, make_plan
from . import contenders as cast
from .contenders import Case, Contender

ANTENNAS = 40
WINDOW = 3
SYMBOLS = 1500
EFFORTS = {
    "quick": {"errors": 200, "min_trials": 10, "max_trials": 30},
    "full": {"errors": 500, "min_trials": 60, "max_trials": 400},
}
_OVER_TIME = {SYMBOL: [50, *range(100, SYMBOLS + 1, 100)]}


@dataclass(frozen=True)
class Experiment:
    case: Case
    vary: Mapping[str, Any]
    panels: Mapping[str, Sequence[Contender]]  # by title
    settings: Mapping[str, Any] = field(default_factory=dict)

    def plan(self, effort: str, seed: int) -> Plan:
        rule = dict(EFFORTS[effort])
        if SYMBOL in self.vary:  # a stretch is short, so it needs more trials
            rule["min_trials"] = rule["max_trials"] * 3 // 4
        entries = {each.label: each.entry for panel in self.panels.values() for each in panel}
        return make_plan(
            {
                "algorithms": [{**entry, "label": label} for label, entry in entries.items()],
                "vary": self.vary,
                "constellation": self.case.constellation,
                "scale": "paper",
                "users": self.case.users,
                "antennas": ANTENNAS,
                "window": WINDOW,
                "snr_db": self.case.snr_db,
                "doppler": self.case.doppler,
                "symbols": SYMBOLS,
                "seed": seed,
                **rule,
                **self.settings,
            }
        )


def _lengths(case: Case) -> Experiment:
    curves = [
        cast.proposed(case, f"D={rank}", shade, reading, rank=rank, prefilter_length=None)
        for shade, rank in enumerate((6, 8, 10, 12))
        for reading in cast.readings(case)
    ]
    return Experiment(case, {"prefilter_length": range(4, 17, 2)}, {"": curves})


def _lengths_by_snr(case: Case) -> Experiment:
    curves = [
        cast.proposed(case, f"D={rank}, I={n}", shade, reading, rank=rank, prefilter_length=n)
        for shade, (rank, n) in enumerate([(6, 6), (8, 8), (10, 12), (12, 12)])
        for reading in cast.readings(case)
    ]
    return Experiment(case, {"snr_db": range(0, 17, 4)}, {"": [*curves, cast.DEFAULT]})


def _branches(case: Case) -> Experiment:
    curves = [
        cast.proposed(case, f"B={count}", count - 1, reading, branches=count)
        for count in range(1, 6)
        for reading in cast.readings(case)
    ]
    sums = [cast.summed(f"mser-jpdf B={count}", branches=count) for count in (2, 4)]
    return Experiment(case, _OVER_TIME, {"": [*curves, *sums, cast.DEFAULT]})


def _each_branch(case: Case, **settings: Any) -> Experiment:
    curves = [cast.proposed(case, f"branch {n}", n, cast.TRAINING, branch=n) for n in range(4)]
    return Experiment(case, _OVER_TIME, {"": curves}, settings)


def _comparison(case: Case, vary: Mapping[str, Any], **options: Any) -> Experiment:
    variants = cast.variants(case, **options)
    claimed = [each for each in variants if each.label.startswith("jpdf-paper-auto B=2")]
    ours = [cast.summed(), *cast.REFERENCES]
    panels = {
        "the paper's receivers": [*variants, *ours],
        "the rivals": [*cast.rivals(case), *claimed, *ours],
    }
    return Experiment(case, vary, panels)


EXPERIMENTS: dict[str, Callable[[Case], Experiment]] = {
    "lengths": _lengths,
    "lengths-snr": _lengths_by_snr,
    "branches": _branches,
    "learning": lambda case: _comparison(case, _OVER_TIME),
    "snr": lambda case: _comparison(case, {"snr_db": case.snrs_db}),
    "users": lambda case: _comparison(case, {"users": case.user_counts}),
    "doppler": lambda case: _comparison(case, {"doppler": cast.DOPPLERS}, step=case.doppler_steps),
    "convergence": _each_branch,
    "convergence-trained": lambda case: _each_branch(case, training_length=SYMBOLS),
}
