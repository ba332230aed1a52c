# SPDX-License-Identifier: GPL-3.0-or-later
"""The default algorithm, "jpdf": a least-squares equalizer. docs/algorithm.md explains it.

Each user's symbol is `exp(-j phase) (sum(weights * window) + bias)`. The loop that computes it is
C++ (lib/least_squares). The Python here decides when to fit the weights, and how:

    equalizer.py            the algorithm, as the Detector sees it, with options.py
    state_machine.py        acquiring, tracking and reacquiring, for each tracked_user.py
        acquisition.py          finds the carrier offset and a first fit from known symbols
        reacquisition.py        finds a lost user again without known symbols
    adaptation.py           all that the state machine asks of whatever adapts the weights
    ladder_adaptation.py    the default's way of adapting them:
        ladder.py               chooses between fits and gradient steps, and times the fits
        fitter.py               one user's fits, with loading.py, branches.py, fit.py and
                                minimum_ser.py
        steps.py                one user's gradient steps
    cancellation.py         the optional second stage, which subtracts decided symbols
"""

from .equalizer import LeastSquaresEqualizer

__all__ = ["LeastSquaresEqualizer"]
