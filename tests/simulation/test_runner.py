# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from support.sweeps import counts, small_sweep

from gnuradio.jpdf.simulation import batches, results


@pytest.fixture
def computed(monkeypatch):
    """The algorithm of each trial that is run. Nothing is drawn, which would take longer."""
    seen, errors_in = [], batches.Measurement.errors_in

    def watched(measurement, trial):
        seen.append(measurement.receiver.algorithm)
        return errors_in(measurement, trial)

    monkeypatch.setattr(batches.Measurement, "errors_in", watched)
    monkeypatch.setattr(results.SweepResults, "save", lambda *_: None)
    return seen


def test_rayleigh_fading_gives_the_textbook_error_rate():
    flat = {"users": 1, "antennas": 1, "profile": "flat", "errors": 10**6, "max_trials": 150}
    curve = small_sweep(algorithms=["mmse"], **flat).curves["mmse (known channel)"]
    snr = np.array([1, 10])
    theory = (1 - np.sqrt(snr / (1 + snr))) / 2
    assert np.all((curve.low < theory) & (theory < curve.high) & (curve.high < 2 * theory))


def test_a_point_stops_at_its_error_count_or_at_the_most_trials():
    curve = small_sweep(vary={"snr_db": [0, 40]}).curves["mmse (known channel)"]
    assert 3 < curve.trials[0] < 25
    assert curve.errors[0] >= 60
    assert (curve.trials[1], curve.errors[1], curve.symbols[1]) == (25, 0, 25 * 80)
    assert curve.text(1) == "< 1.5e-03"
    fewer = small_sweep(vary={"snr_db": [0]}, max_trials=curve.trials[0] - 1)
    assert fewer.curves["mmse (known channel)"].errors[0] < 60


def test_every_algorithm_sees_the_same_trials_whoever_else_is_there():
    twins = ["nlms", {"algorithm": "nlms", "window": 3, "label": "twin"}]
    found = counts(small_sweep(algorithms=["rls", *twins]))
    assert found["nlms"] == found["twin"] == counts(small_sweep(algorithms="nlms"))["nlms"]
    assert found["nlms"] != counts(small_sweep(algorithms="nlms", seed=1))["nlms"]


def test_a_learning_curve_splits_the_same_errors_over_time():
    fixed = {"algorithms": ["lms"], "min_trials": 10, "max_trials": 10, "snr_db": 10}
    curve = small_sweep(vary={"symbol": [5, 40, 70, 120]}, **fixed).curves["lms"]
    assert curve.symbols.tolist() == [50, 350, 300, 500]
    assert curve.errors[2:].sum() == small_sweep(vary={"seed": 0}, **fixed).curves["lms"].errors[0]
    assert curve.ser[0] > 2 * curve.ser[-1]


def test_the_oracle_reaches_only_the_curve_that_asks_for_it():
    both = [{"algorithm": "jpdf-paper-auto", "oracle": switch} for switch in (False, True)]
    plain, oracle = small_sweep(algorithms=both, known_channel=True, min_trials=25).curves.values()
    assert (plain.oracle, oracle.oracle) == (False, True)
    assert oracle.high[0] < plain.low[0]


def test_a_second_run_computes_only_what_is_new(tmp_path, computed):
    first = small_sweep(output=tmp_path)
    computed.clear()
    again = jpdf.sweep(**first.settings, output=tmp_path, workers=1)
    assert (counts(again), computed) == (counts(first), [])
    assert again.reused_trials == sum(curve.trials.sum() for curve in first.curves.values())
    small_sweep(output=tmp_path, algorithms=["lms", "nlms"])
    assert set(computed) == {"nlms"}


@pytest.mark.parametrize("change", [{"errors": 200}, {"errors": 9}, {"users": 3}, {"step": 0.01}])
def test_saved_trials_never_change_a_result(tmp_path, computed, change):
    small_sweep(output=tmp_path)
    assert counts(small_sweep(output=tmp_path, **change)) == counts(small_sweep(**change))


def test_redo_runs_one_algorithm_again(tmp_path, computed):
    small_sweep(output=tmp_path)
    computed.clear()
    small_sweep(output=tmp_path, redo=["lms"])
    assert set(computed) == {"lms"}
    with pytest.raises(ValueError, match="redo 'rls'"):
        small_sweep(output=tmp_path, redo=["rls"])
