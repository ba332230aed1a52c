# SPDX-License-Identifier: GPL-3.0-or-later
"""Each of the paper's simulations, as a sweep for each test case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..plan import SYMBOL, Plan, make_plan
from . import contenders
from .contenders import Contender, PaperCase

ANTENNAS = 40
WINDOW = 3
SYMBOLS = 1500
# The stopping rule for each level of effort.
EFFORTS = {
    "quick": {"errors": 200, "min_trials": 10, "max_trials": 30},
    "full": {"errors": 500, "min_trials": 60, "max_trials": 400},
}
_OVER_TIME = {SYMBOL: [50, *range(100, SYMBOLS + 1, 100)]}


@dataclass(frozen=True)
class Experiment:
    """One figure's sweep for one test case."""

    case: PaperCase
    vary: Mapping[str, Any]
    panels: Mapping[str, Sequence[Contender]]  # the curves of each panel, by the panel's title
    # Sweep settings that replace those of the test case.
    settings: Mapping[str, Any] = field(default_factory=dict)

    def plan(self, effort: str, seed: int) -> Plan:
        rule = dict(EFFORTS[effort])
        if SYMBOL in self.vary:  # a learning curve's bins are short, so they need more trials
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


def _lengths(case: PaperCase) -> Experiment:
    """SER against the prefilter length I, for several ranks D."""
    curves = [
        contenders.proposed(
            case, f"D={rank}", color_number, branch_selection, rank=rank, prefilter_length=None
        )
        for color_number, rank in enumerate((6, 8, 10, 12))
        for branch_selection in contenders.branch_selections(case)
    ]
    return Experiment(case, {"prefilter_length": range(4, 17, 2)}, {"": curves})


def _lengths_by_snr(case: PaperCase) -> Experiment:
    """SER against SNR, for several pairs of D and I."""
    curves = [
        contenders.proposed(
            case, f"D={rank}, I={n}", color_number, branch_selection, rank=rank, prefilter_length=n
        )
        for color_number, (rank, n) in enumerate([(6, 6), (8, 8), (10, 12), (12, 12)])
        for branch_selection in contenders.branch_selections(case)
    ]
    return Experiment(case, {"snr_db": range(0, 17, 4)}, {"": [*curves, contenders.DEFAULT]})


def _branches(case: PaperCase) -> Experiment:
    """Learning curves for one to five branches."""
    curves = [
        contenders.proposed(case, f"B={count}", count - 1, branch_selection, branches=count)
        for count in range(1, 6)
        for branch_selection in contenders.branch_selections(case)
    ]
    sums = [contenders.summed(f"mser-jpdf B={count}", branches=count) for count in (2, 4)]
    return Experiment(case, _OVER_TIME, {"": [*curves, *sums, contenders.DEFAULT]})


def _each_branch(case: PaperCase, **settings: Any) -> Experiment:
    """The learning curve of each branch alone."""
    curves = [
        contenders.proposed(case, f"branch {n}", n, contenders.TRAINING, branch=n) for n in range(4)
    ]
    return Experiment(case, _OVER_TIME, {"": curves}, settings)


def _comparison(case: PaperCase, vary: Mapping[str, Any], **options: Any) -> Experiment:
    """The paper's receivers and their rivals, against the parameter in `vary`."""
    variants = contenders.variants(case, **options)
    claimed = [each for each in variants if each.label.startswith("jpdf-paper-auto B=2")]
    ours = [contenders.summed(), *contenders.REFERENCES]
    panels = {
        "the paper's receivers": [*variants, *ours],
        "the rivals": [*contenders.rivals(case), *claimed, *ours],
    }
    return Experiment(case, vary, panels)


EXPERIMENTS: dict[str, Callable[[PaperCase], Experiment]] = {
    "lengths": _lengths,
    "lengths-snr": _lengths_by_snr,
    "branches": _branches,
    "learning": lambda case: _comparison(case, _OVER_TIME),
    "snr": lambda case: _comparison(case, {"snr_db": case.snrs_db}),
    "users": lambda case: _comparison(case, {"users": case.user_counts}),
    "doppler": lambda case: _comparison(
        case, {"doppler": contenders.DOPPLERS}, step=case.doppler_steps
    ),
    "convergence": _each_branch,
    "convergence-trained": lambda case: _each_branch(case, training_length=SYMBOLS),
}
