#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes an over-the-air capture of two users, and draws their constellations.

The captures are the .mat files in MATLAB/old_data of github.com/renew-wireless/RENEWLab, by the
RENEW project at Rice University. docs/ofdm.md describes their frame.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from gnuradio import jpdf
from matplotlib.figure import Figure
from scipy import io, signal

USERS = 2
FFT, PREFIX = 64, 16  # samples
SUBCARRIERS = np.r_[-26:0, 1:27]
PILOTS = {-21: -1, -7: 1, 7: 1, 21: 1}  # each pilot subcarrier's symbol, the same for both users
# The long training symbol of IEEE 802.11a. Each user in turn sends a preamble: a 32-sample cyclic
# prefix, and then this symbol twice.
LONG_SYMBOL = np.array(
    [1 if sign == "+" else -1 for sign in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"]
)
PREAMBLE_LENGTH = 2 * PREFIX + 2 * FFT  # samples per user
PREAMBLE_ROWS = 2 * USERS  # OFDM symbols
# Each FFT window starts this many samples early, inside the prefix, to avoid the next symbol.
WINDOW_ADVANCE = 2


def read_samples(path: Path) -> np.ndarray:
    """Reads the one complex array of a .mat file, and returns it as (samples, antennas)."""
    with path.open("rb") as file:
        try:
            variables = io.loadmat(file).values()
        except Exception as error:  # SciPy raises whatever its parser runs into
            raise ValueError(f"it is not a MATLAB file of version 7 or older ({error})") from error
    arrays = [value for value in variables if np.iscomplexobj(value) and value.ndim == 2]
    if len(arrays) != 1 or min(arrays[0].shape) < USERS:
        raise ValueError("it must hold one complex array, shaped (antennas, samples)")
    samples = np.nan_to_num(arrays[0], posinf=0, neginf=0)
    return samples.T if samples.shape[0] < samples.shape[1] else samples


def find_frame(samples: np.ndarray) -> int:
    """The sample at which the first long training symbol starts, found by a matched filter."""
    spectrum = np.zeros(FFT, complex)
    spectrum[SUBCARRIERS] = LONG_SYMBOL
    template = np.fft.ifft(spectrum)[::-1, None].conj()
    starts = len(samples) - USERS * PREAMBLE_LENGTH - FFT - PREFIX - WINDOW_ADVANCE
    if starts <= WINDOW_ADVANCE:
        raise ValueError("it is too short to hold a frame")
    match = (abs(signal.fftconvolve(samples, template, "valid", axes=0)) ** 2).sum(axis=1)
    # All four training symbols must be there, so the weakest of them is the score.
    score = np.min([match[offset : offset + starts] for offset in preamble_offsets()], axis=0)
    start = WINDOW_ADVANCE + int(score[WINDOW_ADVANCE:].argmax())
    if not score[start] > 4 * np.median(match):
        raise ValueError("it holds no frame with two users' long training symbols")
    return start


def preamble_offsets() -> list[int]:
    """Where each long training symbol starts, in samples after the first one."""
    return [user * PREAMBLE_LENGTH + repeat * FFT for user in range(USERS) for repeat in range(2)]


def demodulate(samples: np.ndarray, start: int) -> np.ndarray:
    """The frame's FFT outputs, (OFDM symbols, subcarriers, antennas)."""
    payload = range(USERS * PREAMBLE_LENGTH - PREFIX, len(samples) - start - FFT, FFT + PREFIX)
    windows = start - WINDOW_ADVANCE + np.array([*preamble_offsets(), *payload])
    grid = np.fft.fft(samples[windows[:, None] + np.arange(FFT)], axis=1)[:, SUBCARRIERS]
    powers = (abs(grid) ** 2).mean(axis=(1, 2))
    is_sent = powers > 0.25 * powers[PREAMBLE_ROWS]  # the recording goes on after the frame
    return grid[: np.flatnonzero(is_sent)[-1] + 1]


def known_symbols(rows: int) -> np.ndarray:
    """(users, OFDM symbols, subcarriers), with NaN for the payload."""
    training = np.full((USERS, rows, len(SUBCARRIERS)), np.nan, complex)
    for subcarrier, pilot in PILOTS.items():
        training[..., subcarrier == SUBCARRIERS] = pilot
    training[:, :PREAMBLE_ROWS] = 0
    for user in range(USERS):
        training[user, 2 * user : 2 * user + 2] = LONG_SYMBOL
    return training


def zero_forcing(grid: np.ndarray, training: np.ndarray) -> np.ndarray:
    """The usual receiver: a channel from the preambles, inverted, and a phase from the pilots."""
    channel = np.einsum("tca,utc->cau", grid[:PREAMBLE_ROWS], training[:, :PREAMBLE_ROWS]) / 2
    symbols = np.einsum("cua,tca->utc", np.linalg.pinv(channel), grid)
    phases = np.angle(np.nansum(symbols * training.conj(), axis=-1, keepdims=True))
    return symbols * np.exp(-1j * phases)


def payload_of(symbols: np.ndarray) -> np.ndarray:
    """(users, payload symbols), in the order they were sent."""
    columns = [c for c in np.argsort(SUBCARRIERS % FFT) if SUBCARRIERS[c] not in PILOTS]
    return symbols[:, PREAMBLE_ROWS:, columns].reshape(USERS, -1)


def count_errors(payload: np.ndarray, points: np.ndarray, offset: int) -> np.ndarray:
    """Returns each user's number of symbol errors.

    The testbed drew its payload from MATLAB's default random numbers (the Mersenne Twister with
    seed 5489), after `offset` earlier draws.
    """
    draws = np.random.RandomState(5489).random_sample(offset + payload.size)[offset:]
    mapping = 1j * points.conj()  # in the testbed, an index's high bits choose the real part
    decided = abs(payload[..., None] - mapping).argmin(axis=-1)
    return (decided != (len(points) * draws).astype(int).reshape(payload.shape)).sum(axis=1)


def draw(payloads: dict[str, np.ndarray], points: np.ndarray, title: str) -> Figure:
    """Plots the soft symbols, with one row per user and one column per receiver."""
    figure = Figure(figsize=(8, 8.4), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    panels = figure.subplots(USERS, len(payloads), sharex=True, sharey=True)
    for column, (name, payload) in enumerate(payloads.items()):
        for user, (axes, symbols) in enumerate(zip(panels[:, column], payload, strict=True)):
            axes.scatter(symbols.real, symbols.imag, s=5, c=f"C{user}", alpha=0.5, linewidths=0)
            axes.plot(points.real, points.imag, "k+", markersize=6)
            axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
            axes.set(title=f"User {user + 1}, {name}", xlabel="In phase", ylabel="Quadrature")
            axes.label_outer()
    return figure


def decode(path: Path, constellation: str | None, offset: int | None) -> Figure:
    """Runs both receivers on a capture, prints how they did, and returns the picture."""
    samples = read_samples(path)
    start = find_frame(samples)
    grid = demodulate(samples, start)
    training = known_symbols(len(grid))
    # If no constellation is given, the one with the highest estimated SINR is taken.
    trials = {
        name: jpdf.detect_ofdm(grid, training, name, SUBCARRIERS)
        for name in ([constellation] if constellation else ["qpsk", "16qam"])
    }
    name = max(trials, key=lambda name: sum(status.sinr_db for status in trials[name].statuses))
    found, points = trials[name], jpdf.constellation_points(name)
    payloads = {
        "zero forcing": payload_of(zero_forcing(grid, training)),
        "detect_ofdm": payload_of(found.symbols),
    }
    print(f"{len(grid) - PREAMBLE_ROWS} OFDM symbols of {name} on {grid.shape[2]} antennas")
    for user, status in enumerate(found.statuses, 1):
        lock = "locked" if status.locked else "not locked"
        print(f"User {user}: {lock}, SINR {status.sinr_db:.1f} dB")
    if offset is not None:
        for receiver, payload in payloads.items():
            errors = " and ".join(map(str, count_errors(payload, points, offset)))
            print(f"{receiver}: {errors} errors, of {payload.shape[1]} symbols each")
    return draw(payloads, points, f"{path.name}, from the RENEW testbed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture", type=Path, help="a .mat file")
    parser.add_argument("--output", type=Path, help="the picture (default: CAPTURE's name, .png)")
    parser.add_argument(
        "--constellation", choices=["qpsk", "16qam", "64qam"], help="default: qpsk or 16qam, by fit"
    )
    parser.add_argument(
        "--offset", type=int, help="count errors against the payload at this offset"
    )
    arguments = parser.parse_args()
    if not 0 <= (arguments.offset or 0) <= 10**8:
        parser.error("--offset must be from 0 to 100000000")
    output = arguments.output or Path(f"{arguments.capture.stem}.png")
    try:
        figure = decode(arguments.capture, arguments.constellation, arguments.offset)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot decode {arguments.capture}: {error}")
    try:
        figure.savefig(output)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot write {output}: {error}")
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
