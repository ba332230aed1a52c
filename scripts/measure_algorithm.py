"""Prints the tables of docs/algorithm.md. Name sections to print only those."""

import itertools
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
from gnuradio import jpdf
from numpy.lib.stride_tricks import sliding_window_view

from gnuradio.jpdf.detection.algorithms.default import acquisition, carrier, drift, filter, pacing
from gnuradio.jpdf.simulation import mmse

TAIL = 8
ANGLES = [10, -50, -30, -10, 30, 50]


@dataclass(frozen=True)
class Case:
    channel: dict
    constellation: str = "qpsk"
    training: int = 300
    length: int = 1500
    trials: int = 40
    memories: tuple[float, ...] = (500, 1e6)  # for RLS to choose from
    options: dict = field(default_factory=dict)

    def links(self, **changes: object) -> list[tuple[np.ndarray, np.ndarray]]:
        points, found = jpdf.constellation_points(self.constellation), []
        for seed in range(self.trials):
            channel = jpdf.Channel(seed=seed, **{**self.channel, **changes})
            sent = np.random.default_rng(seed).choice(points, (self.length, channel.users))
            found.append((channel.process(sent), sent.T))
        return found

    def sers(self, links: list, users: int = 1, **options: object) -> np.ndarray:
        points, rates = jpdf.constellation_points(self.constellation), []
        for samples, sent in links:
            known = sent[:users, : self.training]
            found = jpdf.detect(samples, known, points, **self.options, **options)
            rates.append(np.mean((points[found.indices] != sent[:users])[:, self.training : -TAIL]))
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
    "Long": Case(array(6, 40, 11), length=100_000, trials=3, memories=(1000, 2000)),
}


def no_drift(regression: object, fit: object, least_error: float) -> drift.Drift:
    return drift.Drift(None, 0, None, np.inf)


def rest_at_once(self: pacing.Pacing, now: int, *_: object) -> None:
    self.pace, self.due = pacing.Pace.RESTING, np.inf


REFIT = "gnuradio.jpdf.detection.algorithms.default.refit"
WITHOUT = {
    "the choice of loading (fixed at 1)": ({"loading": 1}, []),
    "reduced rank": ({"branches": 256}, []),
    "the widely linear fit": (
        {},
        [patch.object(filter.widely_linear, "quadrature_share", lambda _: 1)],
    ),
    "minimum SER": ({"minimum_ser": False}, []),
    "the search for an offset": (
        {},
        [patch.object(acquisition, "find_offset", lambda *_: carrier.Offset(0))],
    ),
    "drift and memory": ({}, [patch(f"{REFIT}.find_drift", no_drift)]),
    "refits": (
        {},
        [
            patch.object(pacing.Pacing, "refitted", rest_at_once),
            patch.object(pacing.Pacing, "alarm", rest_at_once),
        ],
    ),
}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: object) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def stages() -> None:
    links = {name: case.links() for name, case in CASES.items()}
    ours = {name: case.sers(links[name]).mean() for name, case in CASES.items()}
    heading("", *CASES)
    row("SER of the default", *(f"{ser:.1e}" for ser in ours.values()))
    row("Tuned RLS", *(f"{tuned_rls(case) / ours[name]:.2f}" for name, case in CASES.items()))
    for label, (options, patches) in WITHOUT.items():
        with ExitStack() as stack:
            for each in patches:
                stack.enter_context(each)
            ratios = [case.sers(links[n], **options).mean() / ours[n] for n, case in CASES.items()]
        row(f"Without {label}", *(f"{r:.2f}" if r < 10 else f"{r:.0f}" for r in ratios))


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
    sections = {section.__name__: section for section in (stages, fading, cancellation)}
    for name in sys.argv[1:] or sections:
        sections[name]()
