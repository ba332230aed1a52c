# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's two test cases, and the algorithms in its figures with their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Case:
    title: str
    constellation: str
    users: int
    snr_db: float
    doppler: float
    rank: int
    steps: Mapping[str, float]  # Table V or VI
    retuned_steps: Mapping[str, float]  # near the best of a scan by octaves, on another seed
    doppler_steps: tuple[float, ...]  # of the paper's algorithms, at each of DOPPLERS
    snrs_db: tuple[int, ...]
    user_counts: tuple[int, ...]

    @property
    def is_qam(self) -> bool:
        return self.constellation != "bpsk"


DOPPLERS = (1e-6, 1e-5, 1e-4, 1e-3)
PREFILTER_LENGTH = 12
BPSK = Case(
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
QAM = Case(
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
    """An entry of a sweep's `algorithms`, and how its curve is drawn."""

    label: str
    entry: Mapping[str, Any]
    style: Mapping[str, Any]


@dataclass(frozen=True)
class Reading:
    """A way to choose the branch."""

    suffix: str
    options: Mapping[str, Any]
    line: Mapping[str, str]


_HOLLOW = {"linestyle": "-.", "markerfacecolor": "white"}
ORACLE = Reading(" (oracle)", {"oracle": True}, {"linestyle": "--"})
UNIT_GAIN = Reading(
    ", unit gain (oracle)", {"oracle": True, "unit_gain_distance": True}, {"linestyle": ":"}
)
TRAINING = Reading("", {}, {})
DECISIONS = Reading(", by decisions", {"selection": "decisions"}, _HOLLOW)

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


def readings(case: Case) -> tuple[Reading, ...]:
    return (ORACLE, UNIT_GAIN, TRAINING) if case.is_qam else (ORACLE, TRAINING)


def proposed(
    case: Case, name: str, shade: int, reading: Reading, auto: bool = False, **options: Any
) -> Contender:
    """The paper's receiver. `options` replace the parameters of its tables."""
    algorithm = "jpdf-paper-auto" if auto else "jpdf-paper"
    entry = {
        "algorithm": algorithm,
        "step": case.steps[algorithm],
        "branches": 4,
        "rank": case.rank,
        "prefilter_length": PREFILTER_LENGTH,
        **({"min_rank": 6, "min_prefilter_length": 6} if auto else {}),
        **_AS_IN_THE_PAPER,
        **reading.options,
        **options,
    }
    style = {"color": f"C{shade}", "marker": MARKERS[shade], **reading.line}
    return Contender(name + reading.suffix, entry, style)


def variants(case: Case, **options: Any) -> list[Contender]:
    """With fixed and with automatic lengths, for two and four branches, in each reading."""
    found = []
    for shade, (auto, branches) in enumerate([(False, 2), (False, 4), (True, 2), (True, 4)]):
        name = f"jpdf-paper{'-auto' if auto else ''} B={branches}"
        ways = (*readings(case), *([DECISIONS] if (auto, branches) == (False, 4) else []))
        found += [proposed(case, name, shade, w, auto, branches=branches, **options) for w in ways]
    return found


def summed(name: str = "mser-jpdf", **options: Any) -> Contender:
    """The paper's receiver with its branches summed, and its own default lengths and step."""
    entry = {"algorithm": "mser-jpdf", "branches": 4, **_AS_IN_THE_PAPER, **options}
    style = {"color": "darkgreen", "marker": "v", "linewidth": entry["branches"] / 2}
    return Contender(name, entry, style)


def rivals(case: Case) -> list[Contender]:
    """Those that have a step in the paper's tables run with it, and with a retuned one."""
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
