# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the tables of docs/algorithm.md. Name sections to print only those."""

import itertools
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
from gnuradio import jpdf
from numpy.lib.stride_tricks import sliding_window_view

from gnuradio.jpdf.bindings import least_squares
from gnuradio.jpdf.dsp.constellation import Constellation
from gnuradio.jpdf.receivers.least_squares import (
    acquisition,
    branches,
    fit,
    fitter,
    ladder,
    reacquisition,
    running_covariance,
    state_machine,
    steps,
)
from gnuradio.jpdf.simulation import mmse

TAIL = 8  # the last symbols are not counted, since their echoes are cut off
SINES = np.sin(np.radians([[15], [-70], [-20], [45]]))
STEERING = np.exp(1j * np.pi * SINES * np.arange(3))[..., None] / np.sqrt(3)
ANGLES = [10, -50, -30, -10, 30, 50]


@dataclass(frozen=True)
class Case:
    """A channel, and the bursts that are sent through it."""

    channel: dict
    constellation: str = "qpsk"
    training: int = 300
    length: int = 1500
    trials: int = 40
    memories: tuple[float, ...] = (500, 1e6)  # for RLS to choose from
    options: dict = field(default_factory=dict)
    alternating: int = 0  # symbols at the start of the training
    fault: Callable[[np.ndarray], None] = lambda samples: None

    def links(self, **changes: object) -> list[tuple[np.ndarray, np.ndarray]]:
        points, found = jpdf.constellation_points(self.constellation), []
        for seed in range(self.trials):
            channel = jpdf.Channel(seed=seed, **{**self.channel, **changes})
            sent = np.random.default_rng(seed).choice(points, (self.length, channel.users))
            sent[: self.alternating] = points[0] * (-1) ** np.arange(self.alternating)[:, None]
            samples = channel.finish(sent)[: self.length * channel.sps]
            self.fault(samples)
            found.append((samples, sent.T))
        return found

    def sers(self, links: list, users: int = 1, **options: object) -> np.ndarray:
        points, rates = jpdf.constellation_points(self.constellation), []
        for samples, sent in links:
            known = sent[:users, : self.training]
            found = jpdf.detect(samples, known, points, **self.options, **options)
            payload = np.s_[:users, self.training : self.length - TAIL]
            rates.append(np.mean(points[found.indices[payload]] != sent[payload]))
        return np.array(rates)


def array(users: int, antennas: int, snr_db: float, doppler: float = 1e-5, **more: object) -> dict:
    return {"users": users, "antennas": antennas, "snr_db": snr_db, "doppler": doppler, **more}


CASES = {
    "BPSK": Case(array(6, 40, 6), "bpsk"),
    "16-QAM": Case(array(3, 40, 17), "16qam"),
    "Line array": Case(array(6, 64, 12, angles=ANGLES, angular_spread=4), training=48, trials=24),
    "Near-far": Case(array(6, 40, 11, powers_db=[0, 20, 20, 20, 20, 20])),
    "Offset": Case(array(3, 8, 12, carrier_offsets=2e-3), training=128),
    "Fading": Case(array(2, 8, 12, 5e-4), training=128, length=3000, memories=(30, 60, 120)),
    "Few taps": Case(
        {"taps": [[[1.2, 1.1, -0.2]]], "snr_db": 21}, "bpsk", 2000, 6000, options={"delay": 2}
    ),
    "Crowded": Case(
        {"users": 4, "antennas": 3, "taps": STEERING, "snr_db": 22},
        "qpsk",
        1000,
        4000,
        16,
        options={"window": 1},
    ),
    "Long": Case(array(6, 40, 11), length=100_000, trials=3, memories=(1000, 2000)),
}


def interfere(samples: np.ndarray) -> None:
    rng = np.random.default_rng(0)
    samples[500:] += np.outer(rng.choice([-1, 1, -1j, 1j], len(samples) - 500), rng.normal(size=8))


def start_fading(samples: np.ndarray) -> None:
    samples[2500:] *= np.exp(4e-3j * np.outer(range(len(samples) - 2500), np.linspace(-1, 1, 8)))


def add_dc(samples: np.ndarray) -> None:
    samples += 100


def settle(samples: np.ndarray) -> None:
    samples[:40] *= np.exp(1j * np.linspace(3, 0, 40))[:, None]


FURTHER = {
    "256 antennas": Case(array(6, 256, 11), length=4000, trials=2),
    "Slow fading": Case(array(6, 40, 11, 1e-4), length=10_000, trials=2),
    "Sudden fading": Case(array(3, 8, 16), length=3500, fault=start_fading, trials=10),
    "Fast fading": Case(array(6, 40, 14, 1e-3), length=2000, trials=4),
    "Alternating training": Case(
        {"taps": [[[1]]], "snr_db": 7, "sps": 4},
        "qpsk",
        40,
        400,
        options={"sps": 4},
        alternating=32,
    ),
    "New interferer": Case(array(2, 8, 14), fault=interfere, trials=20),
    "DC": Case(array(1, 2, 20), "16qam", 128, fault=add_dc, trials=20),
    "Settling radio": Case(array(3, 8, 12), training=128, fault=settle, trials=20),
}


def complex_design(regression: object, found: object, _: object) -> object:
    return fit.design_filter(regression, found, Constellation("qpsk"))


def static_design(*arguments: object) -> object:
    found = fit.design_filter(*arguments)
    return found and found._replace(slope=found.slope[:0], memory=np.inf)


def returning(owner: object, name: str, value: object) -> object:
    """A patch that makes a function or a method always return `value`."""
    return patch.object(owner, name, lambda *_: value)


NO_BEAMS = [returning(module, "find_beams", None) for module in (running_covariance, state_machine)]
# For each part of the algorithm: a case that needs it, and the options or patches that turn it off.
WITHOUT = {
    "Choice of loading": ("16-QAM", {"loading": 1}),
    "Beams": ("256 antennas", NO_BEAMS),
    "Fewer branches": ("Line array", [returning(branches.BranchStructure, "_candidates", [])]),
    "Matched pulse": (
        "Alternating training",
        [returning(branches.BranchStructure, "_candidates", [])],
    ),
    "Doubt of a narrowband training": (
        "Alternating training",
        [returning(branches, "_full_rank_penalty", 1)],
    ),
    "Widely linear fit": ("BPSK", [patch.object(fitter, "design_filter", complex_design)]),
    "Minimum SER": ("Crowded", {"minimum_ser": False}),
    "Offset search": ("Offset", [returning(acquisition, "find_offset", acquisition.Offset(0))]),
    "Slope": ("Fading", [patch.object(fitter, "design_filter", static_design)]),
    "Memory cut after a lag": (
        "Fast fading",
        [returning(fitter.FilterFitter, "_memory_allowed_by_tracking_lag", np.inf)],
    ),
    "Alarm": ("Sudden fading", [returning(steps.StepControl, "set_alarm", None)]),
    "Later fits": ("Line array", [patch.object(ladder, "MIN_WINDOW_GROWTH", 1e3)]),
    "Preconditioned rung": ("Slow fading", [patch.object(ladder, "FAST_FADING_MEMORY", 2000)]),
    "Plain rung": ("Long", [patch.object(ladder, "MAX_PLAIN_STEP", 1e-9)]),
    "Reacquisition": ("New interferer", [returning(reacquisition.Reacquirer, "attempt", None)]),
    "DC removal": ("DC", [returning(least_squares.Tracker, "remove_dc_offset", False)]),
    "End of a training alone": (
        "Settling radio",
        [patch.object(acquisition, "TAIL_ADVANTAGE", 1e9)],
    ),
}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: object) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def shares(case: Case, links: list) -> np.ndarray:
    """The shares of the payload that were detected with reduced rank, and with minimum SER."""
    active = []
    for samples, sent in links:
        detector = jpdf.Detector(samples.shape[1], case.constellation, **case.options)
        detector.train(sent[0, : case.training])
        for chunk in np.split(samples, range(case.training + 25, case.length, 25))[:-1]:
            made = detector.process(chunk).status.choices
            is_reduced = made["branches"] != min(made["rank"], made["prefilter_length"])
            active.append((is_reduced, made["kernel_width"] > 0))
    return np.mean(active, axis=0)


def cases() -> None:
    heading("Case", "SER", "Tuned RLS", "Reduced rank", "Minimum SER")
    for name, case in CASES.items():
        links = case.links()
        ser = case.sers(links).mean()
        active = (f"{share:.0%}" for share in shares(case, links))
        row(name, f"{ser:.1e}", f"{tuned_rls(case) / ser:.2f}", *active)


def timed(case: Case, links: list, **options: object) -> np.ndarray:
    start = time.process_time()
    return np.array([case.sers(links, **options).mean(), time.process_time() - start])


def parts() -> None:
    heading("Without", "Case", "SER", "Time")
    for label, (name, change) in WITHOUT.items():
        case = {**CASES, **FURTHER}[name]
        links, options = case.links(), change if isinstance(change, dict) else {}
        usual = timed(case, links)
        with ExitStack() as stack:
            for each in () if options else change:
                stack.enter_context(each)
            ratios = timed(case, links, **options) / usual
        row(label, name, *(f"{r:.2f}" if r < 10 else f"{r:.0f}" for r in ratios))


def tuned_rls(case: Case) -> float:
    links = case.links(carrier_offsets=0)
    loadings = (10,) if case.length > 10_000 else (1, 10, 100, 300)
    return min(
        case.sers(links, algorithm="rls", memory=memory, loading=loading).mean()
        for memory, loading in itertools.product(case.memories, loadings)
    )


def fading() -> None:
    dopplers = (1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3)
    heading("Users, antennas", *(f"{doppler:g}" for doppler in dopplers))
    for users, antennas in ((2, 8), (3, 16), (6, 40)):
        case = Case(array(users, antennas, 15), length=4000, trials=10)
        rates = [case.sers(case.links(doppler=doppler)) for doppler in dopplers]
        row(f"{users}, {antennas}", *(np.count_nonzero(r < 0.1) for r in rates))


def known_channel_ser(case: Case, seed: int, samples: np.ndarray, sent: np.ndarray) -> float:
    matrix = mmse.channel_matrix(jpdf.Channel(seed=seed, **case.channel), 2, 3, 2)
    noise, stride = 10 ** (-case.channel["snr_db"] / 10), matrix.shape[1] // len(sent)
    filters = [
        mmse.unbiased_filter(np.roll(matrix, -k * stride, 1), noise) for k in range(len(sent))
    ]
    windows = sliding_window_view(samples, 3, 0)[:, :, ::-1].reshape(len(samples) - 2, -1)
    symbols = np.conj(filters) @ windows.T
    points = jpdf.constellation_points(case.constellation)
    decided = points[abs(symbols[..., None] - points).argmin(-1)]
    return np.mean((decided != sent[:, :-2])[:, case.training : 2 - TAIL])


def cancellation() -> None:
    heading("SNR, dB", "Known-channel MMSE", "Default", "`cancel_users`")
    for snr_db in (10, 14, 18, 22):
        case = Case(array(6, 8, snr_db, doppler=0))
        links = case.links()
        bound = np.mean([known_channel_ser(case, seed, *link) for seed, link in enumerate(links)])
        rates = (case.sers(links, 6, cancel_users=cancels).mean() for cancels in (False, True))
        row(snr_db, *(f"{rate:.1e}" for rate in (bound, *rates)))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (cases, parts, fading, cancellation)}
    for name in sys.argv[1:] or sections:
        sections[name]()
