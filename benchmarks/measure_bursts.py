# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the search and the lock, and prints the simulated tables of docs/bursts.md.

Name tables on the command line to print only those, as in `measure_bursts.py impaired_lock`.
"""

import sys

import numpy as np
from gnuradio import jpdf
from measure_algorithm import CASES, TAIL, tuned_rls
from threadpoolctl import threadpool_limits

TRIALS = 200
SNRS_DB = (-5, 0, 5, 10, 20)
# Antennas, training symbols, sps, interferers, and each interferer's power over the user's in dB.
SCENES = (
    (1, 128, 1, 0, 0),
    (8, 32, 1, 1, 10),
    (8, 128, 1, 1, 10),
    (8, 128, 1, 1, 30),
    (8, 128, 2, 1, 10),
    (40, 300, 1, 5, 20),
)
RATES = (1e-3, 1e-5, 1e-9)  # false alarms per symbol
QUIET_SYMBOLS, QUIET_RUNS = 1_000_000, 1
IMPAIRMENTS = (
    "clock",
    "gain step",
    "gain ramp",
    "carrier step",
    "carrier sweep",
    "strong array",
    "interferer",
    "tone",
)
QPSK = jpdf.constellation_points("qpsk")


def timing_errors(scene: tuple[int, ...], snr_db: float, seed: int) -> list[float]:
    """Sends one burst, and returns the error in symbols of each start that the search reports."""
    antennas, length, sps, others, decibels = scene
    rng, training = np.random.default_rng(seed), jpdf.training_sequence(length)
    sent, start = rng.choice(QPSK, (2400, 1 + others)), rng.integers(100, 1200)
    sent[:start, 0], sent[start : start + length, 0], sent[start + 1000 :, 0] = 0, training, 0
    timing = rng.uniform() if sps > 1 else 0
    channel = jpdf.Channel(
        1 + others,
        antennas,
        snr_db=snr_db,
        sps=sps,
        seed=seed,
        powers_db=[0] + [decibels] * others,
        carrier_offsets=rng.uniform(-0.01, 0.01, 1 + others),
        timing_offsets=timing,
    )
    bursts = jpdf.find_bursts(channel.finish(sent), training, sps=sps)
    return [burst.start / sps - start - timing for burst in bursts]


def detection() -> None:
    """Prints the percentage of bursts that are found once, within a symbol of their start."""
    columns = [f"{snr} dB" for snr in SNRS_DB]
    header("Antennas", "Training", "`sps`", "Interferers", *columns)
    extra = 0
    for scene in SCENES:
        cells = [*scene[:3], f"{scene[3]} at +{scene[4]} dB" if scene[3] else "none"]
        for snr_db in SNRS_DB:
            trials = [timing_errors(scene, snr_db, seed) for seed in range(TRIALS)]
            found = np.mean([len(marks) == 1 and abs(marks[0]) <= 1 for marks in trials])
            extra += sum(len(marks) > 1 for marks in trials)
            cells.append(f"{100 * found:.1f}")
        row(*cells)
    print(f"\nTrials with more than one mark: {extra}")


def without_bursts(kind: str, sps: int, seed: int) -> np.ndarray:
    """Samples of that kind from 8 antennas, in which every burst found is a false alarm."""
    rng = np.random.default_rng(seed)
    sent = rng.choice(QPSK, (QUIET_SYMBOLS, 2))
    if kind == "noise":
        sent[:] = 0
    elif kind == "a tone":
        sent[:] = np.exp(0.03j * np.arange(QUIET_SYMBOLS))[:, None]
    elif kind == "two users, on and off":
        sent *= np.repeat(rng.integers(2, size=(QUIET_SYMBOLS // 100, 2)), 100, axis=0)
    return jpdf.Channel(2, 8, snr_db=30, doppler=1e-4, sps=sps, seed=seed).finish(sent)


def false_alarms() -> None:
    """Prints the number of false alarms at each `false_alarm_rate`."""
    training = jpdf.training_sequence(128)
    header("Input", "`sps`", *(f"{rate:.0e}" for rate in RATES))
    row("the most to expect", "", *(f"{rate * QUIET_SYMBOLS * QUIET_RUNS:g}" for rate in RATES))
    kinds = ("noise", "two users", "two users, on and off", "a tone")
    for kind, sps in [*((kind, 1) for kind in kinds), ("two users", 2)]:
        counts = np.zeros(len(RATES), int)
        for seed in range(QUIET_RUNS):
            samples = without_bursts(kind, sps, seed)
            counts += [
                len(jpdf.find_bursts(samples, training, sps=sps, false_alarm_rate=rate))
                for rate in RATES
            ]
        row(kind, sps, *counts)


def one_burst(seed: int) -> list[tuple[float, bool]]:
    """The SER and the lock flag of each burst received over a random link near its threshold."""
    rng = np.random.default_rng(seed)
    name, snr_db = (("bpsk", 5), ("qpsk", 9), ("8psk", 14), ("16qam", 16))[seed % 4]
    antennas, known, points = (
        rng.choice([1, 2, 4, 8]),
        rng.choice([32, 64, 128]),
        jpdf.constellation_points(name),
    )
    indices = rng.integers(len(points), size=(1200, 1 + (antennas > 2)))
    sent = points[indices]
    sent[:100, 0] = sent[1100:, 0] = 0
    channel = jpdf.Channel(
        sent.shape[1],
        antennas,
        snr_db=snr_db + rng.uniform(-6, 10),
        sps=2,
        seed=seed,
        doppler=rng.choice([0, 1e-4, 1e-3]),
        carrier_offsets=rng.uniform(-0.01, 0.01),
        timing_offsets=rng.uniform(),
    )
    bursts = jpdf.receive_bursts(channel.finish(sent), sent[100:, 0][:known], points, 1000, sps=2)
    return [
        (np.mean((burst.indices != indices[100:1100, 0])[known:]), burst.status.locked)
        for burst in bursts
    ]


def lock() -> None:
    """Prints how many bursts are reported as locked, by their true SER."""
    sers, locks = np.transpose([result for seed in range(5 * TRIALS) for result in one_burst(seed)])
    kinds = np.digitize(sers, [0.01, 0.05, 0.2])
    header("SER", "under 0.01", "to 0.05", "to 0.2", "more")
    row("Bursts", *np.bincount(kinds))
    row("Locked", *np.bincount(kinds, locks).astype(int))


def impaired_burst(seed: int) -> tuple[set[str], list[tuple[float, float, bool]]]:
    """Sends one burst through a random choice of impairments, each with a chance of one in four.

    Returns their names, and three figures for each reception: the SER, the SER of the worse half of
    the payload, and the lock flag. A burst is received with and without its length being known.
    """
    rng = np.random.default_rng([seed, 1])
    drawn = {name for name in IMPAIRMENTS if rng.random() < 0.25}

    def size(name: str, low: float, high: float) -> float:
        return rng.uniform(low, high) * (name in drawn)

    name, snr_db = (("bpsk", 7), ("qpsk", 11), ("8psk", 16), ("16qam", 18), ("64qam", 24))[seed % 5]
    points, known = jpdf.constellation_points(name), rng.choice([64, 128])
    antennas = 16 if "strong array" in drawn else rng.choice([1, 2, 4])
    indices = rng.integers(len(points), size=(1200, 2))
    sent = points[indices] * [1, "interferer" in drawn and antennas > 1]
    sent[:100, 0] = sent[1100:, 0] = 0
    samples = jpdf.Channel(
        2,
        antennas,
        snr_db=snr_db + rng.uniform(0, 14) + size("strong array", 10, 25),
        sps=2,
        seed=seed,
        powers_db=[0, 6],
        carrier_offsets=rng.uniform(-0.003, 0.003),
        timing_offsets=rng.uniform(),
        clock_offset_ppm=size("clock", -5000, 5000),
    ).finish(sent)

    times = np.arange(len(samples))[:, None] / 2 - 100  # in symbols from the burst's start
    gain_db = size("gain step", -20, 10) * (times > rng.uniform(150, 900))
    gain_db += size("gain ramp", -10, 10) * np.clip((times - 300) / rng.uniform(30, 600), 0, 1)
    cycles = size("carrier step", -0.02, 0.02) * np.maximum(times - rng.uniform(150, 900), 0)
    cycles += size("carrier sweep", -1e-4, 1e-4) * np.maximum(times, 0) ** 2 / 2
    tone = np.exp(2j * np.pi * (rng.uniform(-0.4, 0.4) * times + rng.random(antennas)))
    samples = samples + size("tone", 0, 3) * samples.std() * tone
    samples = samples * 10 ** (gain_db / 20) * np.exp(2j * np.pi * cycles)

    training, truth = sent[100:, 0][:known], indices[100:1100, 0]
    receptions = []
    for burst in jpdf.receive_bursts(samples, training, points, 1000, sps=2)[:1]:
        rows = samples[burst.start :]
        offset = jpdf.find_bursts(samples, training, sps=2)[0].carrier_offset
        open_ended = jpdf.detect_burst(rows, training, points, sps=2, carrier_offset=offset)
        for result in (burst, open_ended):
            wrong = (result.indices[:1000] != truth[: len(result.indices)])[known:]
            worse_half = max(half.mean() for half in np.array_split(wrong, 2))
            receptions.append((wrong.mean(), worse_half, result.status.locked))
    return drawn, receptions


def impaired_lock() -> None:
    """Prints both error rates of the lock flag, over all the links and by impairment."""
    links = [impaired_burst(seed) for seed in range(2 * TRIALS)]
    header("Links with", "SER under 0.01", "Not locked", "SER over 0.2 in one half", "Locked")
    for name in ("anything", *IMPAIRMENTS):
        chosen = [each for drawn, found in links if name in {*drawn, "anything"} for each in found]
        sers, worse_halves, locks = np.transpose(chosen)
        good, bad = locks[sers < 0.01], locks[worse_halves > 0.2]
        row(name, len(good), int(len(good) - good.sum()), len(bad), int(bad.sum()))


def against_rls() -> None:
    """Prints the SER over that of the best-tuned RLS, on the streaming receiver's cases."""
    names = ("BPSK", "16-QAM", "Line array", "Near-far", "Offset", "Fading")
    header("Case", *names)
    ratios = []
    for case in map(CASES.get, names):
        points, payload = jpdf.constellation_points(case.constellation), slice(case.training, -TAIL)
        wrong = [
            points[jpdf.detect_burst(samples, sent[0, : case.training], points).indices] != sent[0]
            for samples, sent in case.links()
        ]
        ratios.append(f"{np.array(wrong)[:, payload].mean() / tuned_rls(case):.2f}")
    row("Errors, over RLS's", *ratios)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    tables = {t.__name__: t for t in (against_rls, detection, false_alarms, lock, impaired_lock)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"no table is named {', '.join(sorted(unknown))}: choose from {', '.join(tables)}")
    with threadpool_limits(1):
        for table in sys.argv[1:] or tables:
            tables[table]()
