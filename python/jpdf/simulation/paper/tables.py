# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's tables, and the measurements that its claims are about, in Markdown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..complexity import ALGORITHMS, operations, pcr
from ..results import Curve, SweepResults
from .contenders import CASES, PREFILTER_LENGTH, PaperCase, branch_selections
from .experiments import ANTENNAS, WINDOW

PCR_SNRS_DB = (0, 4, 8, 12)
# The error rates at which the paper states its gains.
TARGET_SER = {"bpsk": 1e-3, "16qam": 2e-2}

# For each experiment that was run: the results of each of CASES.
Outcomes = Mapping[str, Sequence[SweepResults]]


def report(outcomes: Outcomes) -> str:
    """Every table that can be made from these outcomes, as one Markdown page."""
    sections = []
    for n, case in enumerate(CASES):
        case_results = {name: results[n] for name, results in outcomes.items()}
        for title, rows in _tables(case, case_results):
            sections.append(f"## {case.title}: {title}\n\n{_markdown(rows)}\n")
    return "\n".join(["# The paper's tables, and its claims as measured\n", *sections])


def crossing(values: Sequence[float], curve: Curve, target: float, *, falling: bool) -> str:
    """The value at which the SER first passes `target`, as text. log(SER) is interpolated.

    `falling` says whether the SER falls as the value rises. A point with no errors is taken to be
    at its upper bound.
    """
    excess = np.log(np.where(curve.errors > 0, curve.ser, curve.high) / target)
    has_passed = excess <= 0 if falling else excess > 0
    if not has_passed.any():
        return f"> {values[-1]}"
    n = int(has_passed.argmax())
    if n == 0:
        return f"< {values[0]}"
    share = excess[n - 1] / (excess[n - 1] - excess[n])
    return f"{values[n - 1] + share * (values[n] - values[n - 1]):.1f}"


def _tables(
    case: PaperCase, case_results: Mapping[str, SweepResults]
) -> Iterator[tuple[str, Iterable[list]]]:
    """The title and the rows of each table for one test case. The first row is the header."""
    yield f"operations per symbol at {ANTENNAS} antennas", _complexity(case)
    if "snr" in case_results:
        yield "PCR", _pcr(case, case_results["snr"])
        yield f"ranking at {case.snr_db} dB", _ranking(case, case_results["snr"])
    for name, falling, what in (("snr", True, "SNR (dB)"), ("users", False, "users")):
        if name in case_results:
            target, values = TARGET_SER[case.constellation], case_results[name].values
            rows = [
                [label, crossing(values, curve, target, falling=falling)]
                for label, curve in case_results[name].curves.items()
            ]
            yield f"{what} at SER {target:g}", [["algorithm", what], *rows]
    for name in ("branches", "convergence", "convergence-trained"):
        if name in case_results:
            yield f"SER over time ({name})", _over_time(case_results[name])


def _operations(case: PaperCase, algorithm: str, branches: int) -> tuple[float, float]:
    sizes = {"rank": case.rank, "prefilter_length": PREFILTER_LENGTH, "branches": branches}
    return operations(algorithm, ANTENNAS * WINDOW, qam=case.is_qam, **sizes)


def _complexity(case: PaperCase) -> Iterator[list]:
    yield ["algorithm", "multiplications", "additions"]
    for name in ALGORITHMS[:-1]:
        for branches in (2, 4) if name == "jpdf-paper" else (1,):
            label = f"{name} B={branches}" if branches > 1 else name
            order = "order of " if name == "mser-eig" else ""
            yield [label, *(f"{order}{n:.0f}" for n in _operations(case, name, branches))]


def _pcr(case: PaperCase, results: SweepResults) -> Iterator[list]:
    costs = {
        f"jpdf-paper B={branches}{selection.suffix}": _operations(case, "jpdf-paper", branches)[0]
        for selection in branch_selections(case)
        for branches in (2, 4)
    }
    for name in ("mser-mswf", "mser-jio"):
        costs[name] = costs[f"{name}, retuned"] = _operations(case, name, 1)[0]
    yield ["algorithm", *(f"{snr} dB" for snr in PCR_SNRS_DB)]
    for label, cost in costs.items():
        rates = results.curves[label].ser[[results.values.index(snr) for snr in PCR_SNRS_DB]]
        yield [label, *(f"{pcr(rate, cost):.2e}" for rate in rates)]


def _ranking(case: PaperCase, results: SweepResults) -> Iterator[list]:
    n = results.values.index(case.snr_db)
    yield ["algorithm", "SER (95% interval)", "trials"]
    for label, curve in sorted(results.curves.items(), key=lambda item: item[1].ser[n]):
        yield [label, curve.text(n), curve.trials[n]]


def _over_time(results: SweepResults) -> Iterator[list]:
    ends = results.values
    shown = (0, ends.index(300), ends.index(700), len(ends) - 1)
    yield ["algorithm", *(f"symbols {ends[n - 1] + 1 if n else 1} to {ends[n]}" for n in shown)]
    for label, curve in results.curves.items():
        yield [label, *map(curve.text, shown)]


def _markdown(rows: Iterable[list]) -> str:
    header, *body = rows
    lines = [header, ["---"] * len(header), *body]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
