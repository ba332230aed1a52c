# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/mser-jpdf.md: `errors`, `parts` and `speed`. Name any to print those.

It exits with 1 if MSER-JPDF misses a target for its speed, as a ratio to RLS's in the same run.
"""

import itertools
import sys
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from gnuradio import jpdf
from measure_algorithm import CASES, FURTHER, Case, array, heading, returning, row, tuned_rls

from gnuradio.jpdf.dsp.blas import one_thread
from gnuradio.jpdf.receivers.mser_jpdf import structure, user_branches

MSER_JPDF = {"algorithm": "mser-jpdf"}
ROWS = {
    **CASES,
    "8PSK": Case(array(2, 4, 19), "8psk", 128),
    "Few taps, short training": replace(CASES["Few taps"], training=150, length=30_000, trials=8),
}
FADING_BPSK = Case(array(2, 4, 10, 3e-4), "bpsk", 100, 3000)
FULL_RANK = [returning(structure.AutomaticStructure, "_candidates", [])]

# For each part of the receiver: a case that needs it, and the options or patches that turn it off.
WITHOUT = {
    "Preconditioner": (
        replace(FURTHER["Slow fading"], channel=array(3, 16, 12, 1e-4, powers_db=[0, 15, 15])),
        [patch.object(user_branches.UserBranches, "_can_precondition", False)],
    ),
    "Plain steps": (
        Case(array(6, 40, 11, 0), length=100_000, trials=2),
        [patch.object(user_branches, "MAX_PLAIN_STEP", 0)],
    ),
    "Tuning of the step": (CASES["Fading"], {"memory": 500}),
    "Loading": (CASES["Fading"], {"loading": 1e-3}),
    "Limit on the loading": (
        FADING_BPSK,
        [patch.object(user_branches, "MAX_LOADING_OVER_SIGNAL", np.inf)],
    ),
    "Growth of B": (
        replace(CASES["Line array"], length=10_000, trials=8),
        [returning(user_branches.UserBranches, "grow_if_needed", None)],
    ),
}

# For each length of burst, in symbols: the least acceptable ratio of our speed to RLS's.
MIN_SPEED_RATIOS = {1500: 3, 30_000: 8}
TIMINGS = 7  # the shortest counts, since other work on the machine only ever adds time


def mean_ser(case: Case, links: list, change: dict | list) -> float:
    """MSER-JPDF's SER with other options (a dict), or under patches (a list)."""
    with ExitStack() as patches:
        for each in change if isinstance(change, list) else []:
            patches.enter_context(each)
        options = change if isinstance(change, dict) else {}
        return float(case.sers(links, **MSER_JPDF, **options).mean())


def usual_shapes(case: Case, links: list) -> list[str]:
    """The most frequent B, D and I with its share of the bursts: after training, and at the end."""
    counts: tuple[Counter, Counter] = Counter(), Counter()
    for samples, sent in links:
        detector = jpdf.Detector(samples.shape[1], case.constellation, **case.options, **MSER_JPDF)
        detector.train(sent[0, : case.training])
        for count, chunk in zip(counts, np.split(samples, [case.training + 8]), strict=True):
            made = detector.process(chunk).status.choices
            count[f"{made['branches']}, {made['rank']}, {made['prefilter_length']}"] += 1
    usual = (count.most_common(1)[0] for count in counts)
    return [f"{shape} ({times / len(links):.0%})" for shape, times in usual]


def errors() -> bool:
    rivals = "Squared error", "Full rank", "Default", "Tuned RLS"
    heading("Case", "B, D, I after training", "At the end", "SER", *rivals)
    for name, case in ROWS.items():
        links = case.links()
        ser = mean_ser(case, links, {})
        others = (
            mean_ser(case, links, {"minimum_ser": False}),
            mean_ser(case, links, FULL_RANK),
            case.sers(links).mean(),
            tuned_rls(case),
        )
        row(name, *usual_shapes(case, links), f"{ser:.1e}", *(f"{o / ser:.2f}" for o in others))
    return True


def parts() -> bool:
    heading("Without", "Errors", "Time")
    for name, (case, change) in WITHOUT.items():
        links, sers, seconds = case.links(), [], []
        for each in {}, change:
            start = time.process_time()
            sers.append(mean_ser(case, links, each))
            seconds.append(time.process_time() - start)
        row(name, f"{sers[1] / sers[0]:.2f}", f"{seconds[1] / seconds[0]:.1f}")
    return True


def speed() -> bool:
    heading("Symbols", "MSER-JPDF, ms", "RLS, ms", "Default, ms", "Speed over RLS's", "Target")
    all_met = True
    for length, target in MIN_SPEED_RATIOS.items():
        case = Case(array(6, 40, 11), length=length, trials=8 if length < 10_000 else 3)
        links = case.links()
        seconds = dict.fromkeys(("mser-jpdf", "rls", "jpdf"), np.inf)
        for _, algorithm in itertools.product(range(TIMINGS), seconds):
            start = time.perf_counter()
            for samples, sent in links:
                jpdf.detect(samples, sent[0, : case.training], "qpsk", algorithm=algorithm)
            taken = (time.perf_counter() - start) / len(links)
            seconds[algorithm] = min(seconds[algorithm], taken)
        ratio = seconds["rls"] / seconds["mser-jpdf"]
        all_met &= ratio >= target
        row(length, *(f"{1e3 * each:.1f}" for each in seconds.values()), f"{ratio:.1f}", target)
    return all_met


if __name__ == "__main__":
    sections = {section.__name__: section for section in (errors, parts, speed)}
    with one_thread():
        results = [sections[name]() for name in sys.argv[1:] or sections]
    sys.exit(0 if all(results) else 1)
