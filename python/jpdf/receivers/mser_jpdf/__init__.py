# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF: minimum symbol error rate, by joint preprocessing, decimation and filtering.

This is the receiver of Cai et al., arXiv:1510.07735, "the paper". It has B branches. Each is a
prefilter of I taps, a decimator that keeps D of the prefilter's outputs, and a short filter of D
taps. docs/mser-jpdf.md explains the three forms here:

    receiver.py    "mser-jpdf": sums the branches, and tunes itself. Start here.
    summed.py      the same sum with the paper's start and steps, for the paper's experiments
    as_printed.py  "jpdf-paper": selects one branch per symbol, exactly as the paper does
"""
