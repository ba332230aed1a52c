# SPDX-License-Identifier: GPL-3.0-or-later
"""The scheduler alone, under a policy that only records the rows that it is given."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.links import symbols

from gnuradio.jpdf.receivers.burst import BurstReceiver
from gnuradio.jpdf.sync import BurstFinder
from gnuradio.jpdf.sync.scheduler import BurstScheduler, LengthPolicy, Step, StreamState

TRAININGS = {5: jpdf.training_sequence(128), 9: jpdf.training_sequence(128, seed=1)}
STARTS = {5: [700, 2500, 9000], 9: [800, 6000]}
LOOKBACK = 600  # rows: more than the search keeps for itself
STEP = 1500  # rows


class TwoSteps(LengthPolicy):
    """Its result is its sender, its start, and all its rows from LOOKBACK before that start."""

    def __init__(self, sender, found):
        super().__init__(found.start)
        self._sender, self._row, self._parts = sender, found.start - LOOKBACK, []

    @property
    def first_row_needed(self):
        return self._row

    def next_step(self, stream):
        if stream.stop_row < self._row + STEP and stream.state is not StreamState.ENDED:
            return None
        self.is_finished = len(self._parts) == 1
        return Step(self._row, self._row + STEP, self._record)

    def _record(self, rows, first_row):
        assert first_row == self._row
        self._parts.append(rows.copy())
        self._row += STEP
        if len(self._parts) == 2:
            return self._sender, self.start, np.concatenate(self._parts)
        return None


@pytest.fixture
def samples(rng):
    sent = symbols(rng, (10_000, 2))
    for user, (sender, starts) in enumerate(STARTS.items()):
        for start in starts:
            sent[start : start + 128, user] = TRAININGS[sender]
    return jpdf.Channel(2, 4, snr_db=20, profile="flat").finish(sent).astype(np.complex64)


def scheduler_of(policy=TwoSteps, threads=1):
    finders = {sender: BurstFinder(4, training) for sender, training in TRAININGS.items()}
    return BurstScheduler(finders, policy, LOOKBACK, threads)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("chunks", [1, 3, 271])
def test_each_burst_gets_its_rows_though_every_chunk_is_overwritten(samples, chunks, threads):
    scheduler, results = scheduler_of(threads=threads), []
    for chunk in np.array_split(samples.copy(), chunks):
        results += scheduler.process(chunk)
        chunk[:] = np.nan
    results += scheduler.finish()
    expected = [(sender, start) for sender, starts in STARTS.items() for start in starts]
    assert sorted(result[:2] for result in results) == expected
    for _, start, rows in results:
        assert np.array_equal(rows, samples[start - LOOKBACK :][: 2 * STEP])


def test_a_burst_that_still_waits_can_be_dropped(samples):
    scheduler = scheduler_of()
    assert len([*scheduler.process(samples), *scheduler.flush()]) == 4
    assert scheduler.drop_waiting() == 1
    assert list(scheduler.finish()) == []


@pytest.mark.parametrize("threads", [1, 2])
def test_the_error_of_a_step_reaches_the_caller(samples, threads):
    class Failing(TwoSteps):
        def _record(self, rows, first_row):
            raise ArithmeticError

    with pytest.raises(ArithmeticError):
        list(scheduler_of(Failing, threads).process(samples))


def test_a_burst_keeps_its_first_rows_until_its_distant_midamble_is_found(rng):
    sent = symbols(rng, 6000)
    training = np.concatenate([np.full(1200, np.nan), sent[3200:3328]])
    samples = jpdf.Channel(1, 2, snr_db=25, profile="flat").finish(sent)
    (whole,) = jpdf.receive_bursts(samples, training, "qpsk", 2000)
    receiver = BurstReceiver(2, training, "qpsk", 2000)
    bursts = [burst for chunk in np.array_split(samples, 60) for burst in receiver.process(chunk)]
    (chunked,) = bursts + receiver.finish()
    assert np.array_equal(chunked.symbols, whole.symbols)
