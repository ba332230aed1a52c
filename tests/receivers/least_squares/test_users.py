# SPDX-License-Identifier: GPL-3.0-or-later
"""Several users at once."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import Uplink, finite


def known_channel_ser(link, snr_db, **channel):
    """Of every user, with the linear MMSE filter for a window of 3 and a delay of 2."""
    users, antennas = len(link.sent), link.samples.shape[1]
    taps = jpdf.Channel(users, antennas, **channel).taps_at([0])[0]
    matrix = np.zeros((3, antennas, users, 5), complex)
    for row in range(3):
        matrix[row, :, :, row : row + 3] = taps.transpose(1, 0, 2)[:, :, ::-1]
    matrix = matrix.reshape(3 * antennas, -1)
    covariance = matrix @ matrix.conj().T + 10 ** (-snr_db / 10) * np.eye(len(matrix))
    filters = np.linalg.solve(covariance, matrix[:, 2::5])
    windows = np.hstack([link.samples[row : row - 8] for row in range(3)])
    decided = abs((windows @ filters.conj())[..., None] - link.points).argmin(-1).T
    return np.mean((decided != link.indices[:, :-8])[:, 300:])


@pytest.mark.usefixtures("both_receivers")
def test_each_user_is_as_accurate_as_alone_and_has_a_carrier_loop():
    offsets = [-5e-3, 0, 1e-3, 8e-3]
    link = Uplink(3000, 4, 16, snr_db=10, carrier_offsets=offsets)
    together = link.detect(link.sent[:, :200])
    for user, status in enumerate(together.statuses):
        alone = link.detect(link.sent[user, :200]).symbols
        errors = [np.var((s - link.sent[user])[200:-8]) for s in (together.symbols[user], alone)]
        assert errors[0] < 1.01 * errors[1]
        assert status.locked
        assert status.carrier_offset == pytest.approx(offsets[user], abs=5e-5)


@pytest.mark.parametrize("filler", [0, np.nan])
@pytest.mark.usefixtures("both_receivers")
def test_users_who_train_in_turn(filler):
    link = Uplink(training=450)
    known = np.full((3, 450), filler, np.complex64)
    for user in range(3):
        turn = slice(150 * user, 150 * user + 150)
        known[user, turn] = link.sent[user, turn]
    if filler == 0:
        link.sent[:, :450] = known
        link.samples = link.receive(link.sent)
    found = link.detect(known)
    assert link.ser(found) < 1e-3
    assert all(status.locked for status in found.statuses)


@pytest.mark.parametrize("cancel_users", [False, True])
def test_a_user_who_leaves_does_not_disturb_the_others(cancel_users):
    link = Uplink()
    link.samples = link.receive(link.sent * (np.arange(4000) < [[4000], [4000], [2000]]))
    found = link.detect(link.sent[:, :200], cancel_users=cancel_users)
    assert [status.locked for status in found.statuses] == [True, True, False]
    assert np.mean(found.indices[:2, 200:-8] != link.indices[:2, 200:-8]) < 1e-3


@pytest.mark.parametrize("level", [1e-7, 1, 3e4])
def test_cancellation_beats_the_known_channel_on_a_crowded_array(level):
    ours = bound = linear = 0
    for seed in range(3):
        link = Uplink(1500, 6, snr_db=16, training=300, seed=seed)
        bound += known_channel_ser(link, 16, seed=seed)
        link.samples *= level
        linear += link.ser(link.detect(link.sent[:, :300]))
        ours += link.ser(link.detect(link.sent[:, :300], cancel_users=True))
    assert bound < linear < 1.5 * bound
    assert ours < 0.4 * bound


def test_cancellation_survives_bad_samples():
    link = Uplink(3000, 6, snr_db=25, training=300)
    link.samples[[100, 900, 2000], [0, 3, 5]] = np.nan, 1e11, np.inf
    found = finite(link.detect(link.sent[:, :300], cancel_users=True))
    assert link.ser(found) < 5e-3


@pytest.mark.usefixtures("both_receivers")
def test_minimum_ser_pays_with_more_senders_than_antennas():
    sines = np.sin(np.radians([[15], [-70], [-20], [45]]))
    link = Uplink(
        4000, 4, 3, training=1000, taps=np.exp(1j * np.pi * sines * [0, 1, 2])[..., None] / 3**0.5
    )
    found = link.detect(window=1)
    assert found.status.choices["kernel_width"] > 0
    assert link.ser(found) < 0.2 * link.ser(link.detect(window=1, minimum_ser=False))
