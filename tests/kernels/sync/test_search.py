# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from support.uplinks import noise

from gnuradio.jpdf.bindings import sync
from gnuradio.jpdf.dsp.front_end import FrontEnd
from gnuradio.jpdf.sync.paths import marking_rule, path_thresholds
from gnuradio.jpdf.sync.template import MAX_ECHO


def template_of(rng, span, step):
    template = noise(rng, span)
    template[np.arange(span) % step != 0] = 0
    return template


@pytest.mark.parametrize(("span", "step", "hop"), [(128, 1, 300), (61, 3, 77), (9, 1, 3)])
def test_a_score_is_the_correlations_power_over_the_local_one(rng, span, step, hop, vector_target):
    template, rows = template_of(rng, span, step), noise(rng, hop + span, 1)
    detector = sync.CoarseDetector(template, [0], span, 0, 0, [1e-9], 0, hop, 0)
    scores = [1e-9 * score for _, _, score in detector.peaks(FrontEnd(1), rows, 0, hop, 0, 1)]
    stream = FrontEnd(1).streams(rows, 0, len(rows)).ravel()
    powers = abs(np.correlate(stream, template)) ** 2 / np.vdot(template, template).real
    local = np.convolve(abs(stream) ** 2, np.ones(span + 1) / (span + 1), "valid")
    assert scores == pytest.approx((powers[1:] + powers[:-1]) / 2 / local, rel=1e-3)


@pytest.mark.parametrize("antennas", [1, 3, 12])
def test_a_match_is_the_share_that_least_squares_reproduces(rng, antennas, vector_target):
    template, length = template_of(rng, 100, 1), 100 + 2 * MAX_ECHO
    turned = template * np.exp(2j * np.pi * 0.004 * np.arange(100))
    rows = noise(rng, length, antennas) + np.pad(turned, MAX_ECHO)[:, None]
    taps = range(0, antennas * length, length)
    matcher = sync.TemplateMatcher(
        template,
        0,
        antennas,
        taps,
        [antennas],
        [-0.1],
        0,
        antennas,
        path_thresholds(antennas),
        marking_rule(1),
        0,
    )
    match = matcher.match(FrontEnd(1), rows, 0, MAX_ECHO, 0, np.arange(-5, 6) * 0.002, False)
    windows = FrontEnd(1).streams(rows, 0, length)[0].T[MAX_ECHO:-MAX_ECHO]
    missed = np.linalg.lstsq(windows, turned, rcond=None)[1][0] / np.vdot(turned, turned).real
    assert match.fits == pytest.approx([1 - missed], rel=1e-3)
    strength, _, offset, first_path = match.summary
    assert strength == pytest.approx(np.log(missed) / -0.1, rel=1e-2)
    assert offset == pytest.approx(0.004, abs=1e-3)
    assert first_path == 0
