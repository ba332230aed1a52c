# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's two test cases, and the algorithms in its figures with their parameters.

The paper's D is `rank`, its I is `prefilter_length`, and its B is `branches`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PaperCase:
    """One of the paper's two sets of conditions, BPSK or 16-QAM, with its step sizes."""

    title: str
    constellation: str
    users: int
    snr_db: float
    doppler: float  # cycles per symbol
    rank: int
    steps: Mapping[str, float]  # by algorithm, from the paper's Table V or VI
    # The rivals' step sizes that were near the best in a scan by octaves, on another seed.
    retuned_steps: Mapping[str, float]
    doppler_steps: tuple[float, ...]  # the step size of the paper's receivers at each of DOPPLERS
    snrs_db: tuple[int, ...]  # the points of the experiment that varies the SNR
    user_counts: tuple[int, ...]  # the points of the experiment that varies the users

    @property
    def is_qam(self) -> bool:
        return self.constellation != "bpsk"


DOPPLERS = (1e-6, 1e-5, 1e-4, 1e-3)
PREFILTER_LENGTH = 12
BPSK = PaperCase(
    title="BPSK",
    constellation="bpsk",
    users=6,
    snr_db=10,
    doppler=1e-5,
    rank=10,
    steps={
        "lms": 0.015,
        "mser": 0.02,
        "mser-mswf": 0.05,
        "mser-jio": 0.03,
        "jpdf-paper": 0.01,
        "jpdf-paper-auto": 0.006,
    },
    retuned_steps={"lms": 0.005, "mser": 0.005, "mser-mswf": 0.01, "mser-jio": 0.005},
    doppler_steps=(0.01, 0.01, 0.005, 0.002),
    snrs_db=(0, *range(4, 19, 2)),
    user_counts=(1, 2, 4, 6, 8, 10, 12, 16),
)
QAM = PaperCase(
    title="16-QAM",
    constellation="16qam",
    users=3,
    snr_db=12,
    doppler=1e-6,
    rank=12,
    steps={
        "lms": 0.0015,
        "mser": 0.004,
        "mser-mswf": 0.03,
        "mser-jio": 0.008,
        "jpdf-paper": 0.006,
        "jpdf-paper-auto": 0.003,
    },
    retuned_steps={"lms": 0.002, "mser": 0.001, "mser-mswf": 0.001, "mser-jio": 0.001},
    doppler_steps=(0.006, 0.001, 0.0005, 0.0005),
    snrs_db=(0, *range(4, 21, 2)),
    user_counts=(1, 2, 3, 4, 5, 6, 8),
)
CASES = (BPSK, QAM)


@dataclass(frozen=True)
class Contender:
    """One curve of a figure: its entry in a sweep's `algorithms`, and its Matplotlib style."""

    label: str
    entry: Mapping[str, Any]
    style: Mapping[str, Any]


@dataclass(frozen=True)
class BranchSelection:
    """One way for the paper's receiver to choose among its branches.

    The paper keeps the branch whose output is nearest to the transmitted symbol. A real receiver
    does not know that symbol, so the figures show this "oracle" beside practical choices.
    """

    suffix: str  # added to the curve's label
    options: Mapping[str, Any]  # the algorithm's options that make this choice
    line: Mapping[str, str]  # the curve's line style


_HOLLOW = {"linestyle": "-.", "markerfacecolor": "white"}
ORACLE = BranchSelection(" (oracle)", {"oracle": True}, {"linestyle": "--"})
UNIT_GAIN = BranchSelection(
    ", unit gain (oracle)", {"oracle": True, "unit_gain_distance": True}, {"linestyle": ":"}
)
TRAINING = BranchSelection("", {}, {})
DECISIONS = BranchSelection(", by decisions", {"selection": "decisions"}, _HOLLOW)

MARKERS = "osD^P"
_AS_IN_THE_PAPER = {"known_channel": True, "delay": 0}
_RIVAL_COLORS = {"mser-jio": "C4", "mser-mswf": "C5", "mser": "C6", "lms": "C9"}
_BLACK = {"color": "black", "marker": "*", "linewidth": 1.8}
DEFAULT = Contender("jpdf (our default)", {"algorithm": "jpdf"}, _BLACK)
REFERENCES = (
    DEFAULT,
    Contender("jpdf, no delay", {"algorithm": "jpdf", "delay": 0}, _BLACK | {"linewidth": 0.8}),
    Contender("mmse, known channel, no delay", {"algorithm": "mmse", "delay": 0}, {"color": "0.6"}),
)


def branch_selections(case: PaperCase) -> tuple[BranchSelection, ...]:
    """The ways of choosing a branch that every figure shows for this case."""
    return (ORACLE, UNIT_GAIN, TRAINING) if case.is_qam else (ORACLE, TRAINING)


def proposed(
    case: PaperCase,
    name: str,
    color_number: int,
    branch_selection: BranchSelection,
    auto: bool = False,
    **options: Any,
) -> Contender:
    """The receiver that the paper proposes, as printed.

    Args:
        case: gives the default parameters, from the paper's tables.
        name: the curve's label, without the suffix of `branch_selection`.
        color_number: chooses the curve's colour and marker, from 0 to 4.
        branch_selection: how the branch is chosen.
        auto: whether the receiver chooses its own lengths D and I.
        **options: replace the parameters of the paper's tables.
    """
    algorithm = "jpdf-paper-auto" if auto else "jpdf-paper"
    entry = {
        "algorithm": algorithm,
        "step": case.steps[algorithm],
        "branches": 4,
        "rank": case.rank,
        "prefilter_length": PREFILTER_LENGTH,
        **({"min_rank": 6, "min_prefilter_length": 6} if auto else {}),
        **_AS_IN_THE_PAPER,
        **branch_selection.options,
        **options,
    }
    style = {"color": f"C{color_number}", "marker": MARKERS[color_number], **branch_selection.line}
    return Contender(name + branch_selection.suffix, entry, style)


def variants(case: PaperCase, **options: Any) -> list[Contender]:
    """The paper's receiver with fixed and automatic lengths, for B = 2 and 4, in each selection."""
    found = []
    for color_number, (auto, branches) in enumerate([(False, 2), (False, 4), (True, 2), (True, 4)]):
        name = f"jpdf-paper{'-auto' if auto else ''} B={branches}"
        selections = (
            *branch_selections(case),
            *([DECISIONS] if (auto, branches) == (False, 4) else []),
        )
        found += [
            proposed(case, name, color_number, w, auto, branches=branches, **options)
            for w in selections
        ]
    return found


def summed(name: str = "mser-jpdf", **options: Any) -> Contender:
    """The paper's receiver with its branches summed, and its own default lengths and step."""
    entry = {"algorithm": "mser-jpdf", "branches": 4, **_AS_IN_THE_PAPER, **options}
    style = {"color": "darkgreen", "marker": "v", "linewidth": entry["branches"] / 2}
    return Contender(name, entry, style)


def rivals(case: PaperCase) -> list[Contender]:
    """The algorithms that the paper compares itself with.

    Each that has a step size in the paper's tables runs twice: with that step, and retuned.
    """
    found = []
    for marker, (name, color) in zip(MARKERS, _RIVAL_COLORS.items(), strict=False):
        entry = {"algorithm": name, **_AS_IN_THE_PAPER}
        if name in ("mser-jio", "mser-mswf"):
            entry["rank"] = case.rank
        for suffix, steps, line in (
            ("", case.steps, {}),
            (", retuned", case.retuned_steps, _HOLLOW),
        ):
            style = {"color": color, "marker": marker, **line}
            found.append(Contender(name + suffix, entry | {"step": steps[name]}, style))
    for name, color in (("mser-eig", "C8"), ("matched", "C1")):
        entry = {"algorithm": name, **_AS_IN_THE_PAPER}
        found.append(Contender(name, entry, {"color": color, "marker": "x"}))
    return found
