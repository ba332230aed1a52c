# SPDX-License-Identifier: GPL-3.0-or-later
from functools import cache

import numpy as np
import pytest
from gnuradio import jpdf
from support.literal import H, Projected, Record, finite_differences

both_tables = pytest.mark.parametrize("name", ["bpsk", "16qam"])
STEP, PROJECTION_STEP, MEMORY, BLOCK = 0.004, 0.002, 200, 32


def pieces_of(h, rank):
    """Orthonormal columns whose span holds the matched filter."""
    S = np.zeros((len(h), rank), complex)
    for k in range(rank):
        rows = slice(k * len(h) // rank, (k + 1) * len(h) // rank)
        S[rows, k] = h[rows] / np.linalg.norm(h[rows])
    return S


def transcription(record, algorithm, rank):
    """The outputs over the gain, and the last weights, with every symbol known."""
    h = record.h[0]
    f = Projected(record.cost, np.eye(len(h)) if algorithm == "mser" else pieces_of(h, rank), h)
    R = BLOCK * np.mean(abs(record.points) ** 2) * np.outer(h, H(h))
    outputs = []
    for i, (r, h, b) in enumerate(zip(record.r, record.h, record.b, strict=True)):
        outputs.append(f.output(r) / f.omega)
        if algorithm == "mser-jio":
            f.S = f.S - PROJECTION_STEP * f.projection_gradient(r, h, b)
            f.align(h)
        f.adapt(r, h, b, STEP)
        if algorithm in ("mser-mswf", "mser-eig") and (i + 1) % BLOCK == 0:
            block = record.r[i + 1 - BLOCK : i + 1].T
            R = np.exp(-BLOCK / MEMORY) * R + block @ H(block)
            krylov = np.transpose([np.linalg.matrix_power(R, k) @ h for k in range(rank)])
            S = np.linalg.qr(krylov if algorithm == "mser-mswf" else R @ f.S)[0]
            f.S, f.w = S, H(S) @ f.S @ f.w
            f.align(h)
    return np.array(outputs), f.S @ f.w / f.omega


@cache
def case(name, algorithm, antennas):
    record = Record.draw(name, antennas, delay=2, n=100, training=100)
    return record, transcription(record, algorithm, rank=4)


@both_tables
@pytest.mark.parametrize("antennas", [2, 11])
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("mser", {}),
        ("mser-jio", {"rank": 4, "projection_step": PROJECTION_STEP}),
        ("mser-mswf", {"rank": 4, "memory": MEMORY}),
        ("mser-eig", {"rank": 4, "memory": MEMORY}),
    ],
)
def test_each_follows_its_transcription(vector_target, name, antennas, algorithm, options):
    record, (outputs, weights) = case(name, algorithm, antennas)
    found, found_weights = record.detect(algorithm, step=STEP, **options)
    if name == "16qam":
        assert found.symbols == pytest.approx(outputs, rel=1e-3, abs=1e-3)
    else:  # BPSK's outputs are divided by a measured, positive gain
        assert found.symbols / abs(found.symbols) == pytest.approx(outputs / abs(outputs), abs=1e-3)
        weights = weights * np.linalg.norm(found_weights) / np.linalg.norm(weights)
    assert found_weights == pytest.approx(weights, abs=1e-3)


@both_tables
@pytest.mark.parametrize("part", ["w", "S"])
def test_the_gradients_are_those_of_the_cost(name, part):
    record = Record.draw(name, antennas=3, delay=2)
    r, h, b = record.r[8], record.h[8], record.b[8]
    f = Projected(record.cost, pieces_of(h, 3), h)
    f.w /= 4  # so that the output is within the kernel's reach
    f.align(h)
    expected = finite_differences(
        lambda: record.cost.ser(f.output(r), f.output(h).real, b), getattr(f, part)
    )
    gradient = f.filter_gradient if part == "w" else f.projection_gradient
    assert abs(expected).max() > 1e-3
    assert gradient(r, h, b) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("delay", [0, 2])
def test_mser_eig_settles_on_the_leading_eigenvectors(delay):
    record = Record.draw("16qam", delay=delay, n=1500, training=1500)
    _, weights = record.detect("mser-eig", rank=3, memory=1e9)
    leading = np.linalg.eigh(record.r.T @ record.r.conj())[1][:, -3:]
    assert np.linalg.norm(H(leading) @ weights) > 0.98 * np.linalg.norm(weights)


@pytest.mark.parametrize("points", ["8psk", [0, 1], [1j, -1j], [-3, -1, 1, 3]])
def test_a_constellation_without_a_cost_in_the_paper_is_refused(points):
    with pytest.raises(ValueError, match="BPSK on the real axis, or square QAM"):
        jpdf.Detector(4, points, algorithm="mser")
