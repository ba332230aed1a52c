# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.literal import H, Record, finite_differences

awkward_sizes = pytest.mark.parametrize("antennas", [1, 7, 22])


def lms_gradient(w, r, b):
    return -2 * np.conj(b - H(w) @ r) * r


def assert_follows(record, algorithm, options, update):
    """The outputs are divided by a measured, positive gain, so only their directions count."""
    found, weights = record.detect(algorithm, **options)
    targets = np.where(
        np.arange(len(record.b)) < record.training, record.b, record.points[found.indices]
    )
    w, outputs = record.h[0], []
    for r, b in zip(record.r, targets, strict=True):
        outputs.append(H(w) @ r)
        w = update(w, r, b)
    assert found.symbols / abs(found.symbols) == pytest.approx(outputs / np.abs(outputs), abs=1e-3)
    assert weights / np.linalg.norm(weights) == pytest.approx(w / np.linalg.norm(w), abs=1e-3)


@awkward_sizes
def test_the_matched_filter_is_the_signature_over_its_energy(vector_target, antennas):
    record = Record.draw("16qam", antennas, delay=1)
    expected = [H(h) @ r / (H(h) @ h) for r, h in zip(record.r, record.h, strict=True)]
    assert record.detect("matched")[0].symbols == pytest.approx(expected, abs=1e-4)


@awkward_sizes
def test_lms_descends_the_squared_error(vector_target, antennas):
    record = Record.draw("16qam", antennas, delay=2)
    assert_follows(record, "lms", {"step": 0.01}, lambda w, r, b: w - 0.005 * lms_gradient(w, r, b))


def test_the_gradient_is_that_of_the_squared_error():
    record = Record.draw("16qam")
    w, r, b = record.h[0], record.r[5], record.b[5]
    expected = finite_differences(lambda: abs(b - H(w) @ r) ** 2, w)
    assert lms_gradient(w, r, b) == pytest.approx(expected, abs=1e-7)


@awkward_sizes
def test_nlms_divides_the_step_by_the_energy(vector_target, antennas):
    record = Record.draw("16qam", antennas, delay=2)
    assert_follows(
        record, "nlms", {"step": 0.4}, lambda w, r, b: w - 0.2 * lms_gradient(w, r, b) / (H(r) @ r)
    )


@awkward_sizes
def test_rls_is_the_textbook_recursion(vector_target, antennas):
    record, forgetting = Record.draw("16qam", antennas, delay=2, n=80), 1 - 1 / 50
    P = np.eye(3 * antennas, dtype=complex) / (2 * np.mean(abs(record.r[0]) ** 2))

    def update(w, r, b):
        k = P @ r / (forgetting + H(r) @ P @ r)
        P[:] = (P - np.outer(k, H(r) @ P)) / forgetting
        return w + k * np.conj(b - H(w) @ r)

    assert_follows(record, "rls", {"memory": 50, "loading": 2}, update)


def test_rls_outlasts_a_dead_antenna():
    record = Record.draw("bpsk", delay=2, n=4000)
    record.samples[:, 3] = 0
    found, _ = record.detect("rls", memory=50)
    assert np.mean(record.points[found.indices] != record.b) < 0.01


@pytest.mark.parametrize("algorithm", ["rls", "mser-mswf", "mser-eig"])
def test_a_matrix_that_is_too_large_is_refused(algorithm):
    with pytest.raises(ValueError, match="at most 1024"):
        jpdf.Detector(256, "qpsk", algorithm=algorithm, window=5)
