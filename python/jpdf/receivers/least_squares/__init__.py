# SPDX-License-Identifier: GPL-3.0-or-later
"""The default algorithm, "jpdf": a least-squares equalizer. docs/algorithm.md explains it.

Each user's symbol is `exp(-j phase) (sum(weights * window) + bias)`. The loop that computes it is
C++ (lib/least_squares). The Python here decides when to fit the weights, and how:

    equalizer.py            the algorithm, as the Detector sees it; options.py checks its options
    state_machine.py        acquires, tracks and reacquires each user
        tracked_user.py         one user's stage and C++ loop
        acquisition.py          finds the carrier offset and a first fit from known symbols
        reacquisition.py        finds a lost user again without known symbols
    adaptation.py           the interface through which the state machine has the weights adapted
    ladder_adaptation.py    the default implementation of that interface
        ladder.py               chooses between fits and gradient steps, and times the fits
        fitter.py               one user's fits, with loading.py, branches.py, fit.py and
                                minimum_ser.py
        steps.py                one user's gradient steps
    cancellation.py         the optional second stage, which subtracts decided symbols
"""

from .equalizer import LeastSquaresEqualizer

__all__ = ["LeastSquaresEqualizer"]
