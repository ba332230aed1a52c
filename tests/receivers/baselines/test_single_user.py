# SPDX-License-Identifier: GPL-3.0-or-later
"""What every single-user algorithm must do, with nothing given but the training."""

import numpy as np
import pytest
from gnuradio import jpdf
from support import links
from support.literal import Record, gaussian

from gnuradio.jpdf.bindings import baselines
from gnuradio.jpdf.receivers.baselines.training import noise_floor
from gnuradio.jpdf.receivers.mser_jpdf.summed import SummedJpdf
from gnuradio.jpdf.receivers.streaming.registry import ALGORITHMS

RIVALS = ["matched", "lms", "nlms", "rls", "mser", "mser-jio", "mser-mswf", "mser-eig", "mser-jpdf"]
RIVALS.append("mser-jpdf-contender")
PAPER = ["jpdf-paper", "jpdf-paper-auto"]
each_algorithm = pytest.mark.parametrize("algorithm", RIVALS + PAPER)


@pytest.fixture(autouse=True)
def _contender(monkeypatch):
    """Gives the paper's contender a name of its own, so that it is tested with its defaults."""
    monkeypatch.setitem(ALGORITHMS, "mser-jpdf-contender", SummedJpdf)


def link(rng, constellation="qpsk", n=700, antennas=8):
    sent = links.symbols(rng, n, constellation)
    return sent, links.receive(rng, sent, antennas)


@each_algorithm
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e3])
def test_it_learns_a_clean_link_at_any_level(rng, algorithm, constellation, scale):
    sent, samples = link(rng, constellation)
    found = jpdf.detect(scale * samples, sent[:200], constellation, algorithm=algorithm)
    assert links.errors(found.symbols[200:-2], sent[200:-2], constellation) == 0
    assert found.status.locked
    if algorithm in RIVALS or constellation == "qpsk":
        assert np.mean(found.symbols[300:] / sent[300:]).real == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("algorithm", RIVALS[1:])
def test_its_defaults_null_an_interferer_that_defeats_the_matched_filter(rng, algorithm):
    sent = links.symbols(rng, (3, 1200), "16qam")
    samples = links.receive(rng, sent, antennas=16)
    errors = {
        name: links.errors(
            jpdf.detect(samples, sent[0, :600], "16qam", algorithm=name).symbols[600:-2],
            sent[0, 600:-2],
            "16qam",
        )
        for name in (algorithm, "matched")
    }
    assert errors[algorithm] < 6 < 100 < errors["matched"]


@each_algorithm
@pytest.mark.parametrize("training", [10, 100, 350])
def test_chunking_changes_nothing(rng, algorithm, training):
    sent, samples = link(rng, n=600, antennas=5)
    samples[380:] = links.receive(rng, sent[380:], 5)
    samples[[7, 200]] = np.nan
    known = sent[:training].copy()
    known[3::11] = np.nan

    def run(chunks):
        detector = jpdf.Detector(5, "qpsk", algorithm=algorithm)
        detector.train(known)
        detector.train(sent[380:440], at=380)
        detector.extend_training(sent[500:505], at=500)
        return np.concatenate([detector.process(chunk).symbols for chunk in chunks])

    cuts = np.sort([0, 1, 2, 299, 300, 380, *rng.integers(600, size=25)])
    assert np.array_equal(run(np.split(samples, cuts)), run([samples]))


@pytest.mark.parametrize("algorithm", PAPER)
def test_chunking_keeps_the_oracle_and_the_signature_on_their_symbols(algorithm):
    record = Record.draw("16qam", delay=2)
    given = {"signature": record.h.reshape(-1, 7, 3), "noise_power": record.sigma**2}
    detector = jpdf.Detector(
        7, record.points, algorithm=algorithm, delay=2, oracle=record.b, **given
    )
    detector.train(record.b[: record.training])
    pieces = [detector.process(row[None]).symbols for row in record.samples]
    whole, _ = record.detect(algorithm, oracle=record.b)
    assert np.array_equal(np.concatenate(pieces), whole.symbols)


@each_algorithm
@pytest.mark.parametrize("changed", [0, 17, 299, 300, 319])
def test_an_output_does_not_depend_on_its_own_known_symbol(rng, algorithm, changed):
    sent, samples = link(rng, n=340, antennas=4)
    other = sent.copy()
    other[changed] *= -1
    first, second = (
        jpdf.detect(samples, s[:320], "qpsk", algorithm=algorithm) for s in (sent, other)
    )
    assert np.array_equal(first.symbols[: changed + 1], second.symbols[: changed + 1])
    assert not np.array_equal(first.symbols, second.symbols)


@each_algorithm
@pytest.mark.parametrize("fault", [np.nan, np.inf, 0, 1e30, 1e-30])
@pytest.mark.parametrize("start", [0, 50, 300])
def test_it_rides_out_samples_that_cannot_be_used(rng, algorithm, fault, start):
    sent, samples = link(rng)
    samples[start : start + 20] = fault
    found = jpdf.detect(samples, sent[:200], "qpsk", algorithm=algorithm)
    assert np.isfinite(found.symbols).all()
    assert links.errors(found.symbols[330:-2], sent[330:-2]) == 0


@each_algorithm
@pytest.mark.parametrize("spike", [1e3, 1e9, 1e14])
def test_after_a_spike_it_stays_finite_and_trains_again(rng, algorithm, spike):
    sent, samples = link(rng, n=900)
    samples[250:253] *= spike
    detector = jpdf.Detector(8, "qpsk", algorithm=algorithm)
    detector.train(sent[:200])
    detector.train(sent[400:600], at=400)
    found = detector.process(samples)
    assert np.isfinite([*found.symbols, *detector.weights.ravel(), found.status.sinr_db]).all()
    assert links.errors(found.symbols[600:], sent[600 : len(found.symbols)]) == 0


@each_algorithm
@pytest.mark.parametrize("samples", [0, np.nan], ids=["silence", "nan"])
def test_nothing_heard_gives_zeros_and_no_lock(rng, algorithm, samples):
    sent = links.symbols(rng, 50)
    found = jpdf.detect(np.full((99, 3), samples), sent, "qpsk", algorithm=algorithm)
    assert not found.symbols.any()
    assert not found.status.locked


@pytest.mark.parametrize("algorithm", ["lms", *RIVALS[4:], *PAPER])
@pytest.mark.parametrize("step", [1e3, 1e30, 1e300])
def test_a_step_that_diverges_stays_finite(rng, algorithm, step):
    sent, samples = link(rng, n=200)
    found = jpdf.detect(samples, sent[:100], "qpsk", algorithm=algorithm, step=step)
    assert np.isfinite([*found.symbols, found.status.sinr_db]).all()


@each_algorithm
def test_a_new_training_learns_a_new_channel(rng, algorithm):
    bursts = [link(rng, n=400) for _ in range(3)]
    sent, samples = map(np.concatenate, zip(*bursts, strict=True))
    detector = jpdf.Detector(8, "qpsk", algorithm=algorithm)
    for start in (0, 400, 800):
        detector.train(sent[start : start + 200], at=start)
    found = detector.finish(samples).symbols
    assert links.errors(*(x.reshape(3, 400)[:, 200:-2] for x in (found, sent))) == 0


def turned(samples, offset, step=0.0):
    """The offset rises by `step` from row 1000 on."""
    rows = np.arange(len(samples))
    return samples * np.exp(2j * np.pi * (offset * rows + step * (rows - 1000).clip(0)))[:, None]


@pytest.mark.parametrize("algorithm", RIVALS)
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(("offset", "given"), [(2e-3, 0), (-0.015, 0), (0.11, 0.1)])
def test_it_finds_and_follows_a_carrier(rng, algorithm, constellation, offset, given):
    sent, samples = link(rng, constellation, n=2000)
    samples = turned(samples, offset, step=3e-4)
    found = jpdf.detect(
        samples, sent[:200], constellation, algorithm=algorithm, carrier_offset=given
    )
    assert links.errors(found.symbols[200:-2], sent[200:-2], constellation) == 0
    assert found.status.carrier_offset == pytest.approx(offset + 3e-4, abs=1.5e-4)
    assert found.status.locked


@pytest.mark.parametrize("algorithm", PAPER)
def test_the_papers_receiver_has_no_carrier_loop(rng, algorithm):
    sent, samples = link(rng)
    found = jpdf.detect(turned(samples, 0.01), sent[:200], "qpsk", algorithm=algorithm)
    assert (found.status.carrier_offset, found.status.locked) == (0, False)


@pytest.mark.parametrize("algorithm", ["nlms", "rls", "mser-jpdf", "mser-jpdf-contender"])
def test_its_status_has_the_outputs_sinr_and_sees_the_user_leave(rng, algorithm):
    sent, samples = link(rng, n=1500)
    samples += 0.15 * samples.std() * gaussian(rng, *samples.shape)
    detector = jpdf.Detector(8, "qpsk", algorithm=algorithm)
    detector.train(sent[:200])
    found = detector.process(samples)
    error = np.mean(abs(found.symbols[1000:] - sent[1000 : len(found.symbols)]) ** 2)
    assert found.status.sinr_db == pytest.approx(-10 * np.log10(error), abs=1)
    assert not detector.process(samples.std() * gaussian(rng, 100, 8)).status.locked


@each_algorithm
def test_while_it_holds_the_weights_give_the_symbols(rng, algorithm):
    sent, samples = link(rng, n=300)
    detector = jpdf.Detector(8, "qpsk", algorithm=algorithm, adapt_after_training=False)
    detector.train(sent[:200])
    detector.process(samples[:250])
    weights = detector.weights
    last = detector.process(samples[250:]).symbols[-1]
    assert last == pytest.approx(np.sum(weights * samples[:-4:-1].T), abs=1e-4)


@each_algorithm
def test_several_users_are_detected_as_each_would_be_alone(rng, algorithm):
    sent = links.symbols(rng, (2, 200))
    samples = links.receive(rng, sent)
    together = jpdf.detect(samples, sent[:, :80], "qpsk", algorithm=algorithm)
    alone = [jpdf.detect(samples, own[:80], "qpsk", algorithm=algorithm).symbols for own in sent]
    assert np.array_equal(together.symbols, alone)


@pytest.mark.parametrize("algorithm", ["jpdf", *RIVALS])
def test_only_the_papers_algorithms_take_an_oracle(algorithm):
    with pytest.raises(ValueError, match="oracle"):
        jpdf.Detector(4, "qpsk", algorithm=algorithm, oracle=np.ones(9))


@pytest.mark.parametrize("shape", [(300, 60), (40, 120)])
def test_the_noise_is_estimated_under_strong_interference(rng, shape):
    interference = 10 * gaussian(rng, shape[0], 8) @ gaussian(rng, 8, shape[1])
    assert noise_floor(interference + 0.5 * gaussian(rng, *shape)) == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize("short", ["rows", "known", "signatures", "oracle", "indices"])
def test_the_kernel_refuses_an_array_that_is_too_short(short):
    runner = baselines.FilterRunner(baselines.matched(6, True), [-1, 1], 2, np.ones(6), -1, 1)
    arrays = {
        "rows": np.ones((12, 2)),
        "known": np.ones(10),
        "signatures": np.ones((10, 6)),
        "oracle": np.ones(10),
        "symbols": np.empty(10, np.complex64),
        "indices": np.empty(10, np.int32),
    }
    with pytest.raises(ValueError, match=short):
        runner.run(**arrays | {short: arrays[short][:-1]}, adapts_on_decisions=True)
