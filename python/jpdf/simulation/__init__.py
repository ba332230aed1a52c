# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo sweeps of the symbol error rate (SER), and the paper's experiments.

A sweep runs in four stages:

1. plan.py turns the settings into measurements. Each is one receiver (receivers.py) on one link
(link.py).
2. runner.py hands out batches of trials (batches.py) to a pool of workers (workers.py).
3. statistics.py decides when a measurement has enough trials, and store.py saves each trial.
4. results.py turns the error counts into curves (curves.py), files and plots (plots.py).
"""
