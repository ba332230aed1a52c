# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF: minimum symbol error rate, by joint preprocessing, decimation and filtering.

This is the receiver of Cai et al., arXiv:1510.07735, "the paper". It has B branches. Each is a
prefilter of I taps, a decimator that keeps D of the prefilter's outputs, and a short filter of D
taps. `as_printed` selects one branch per symbol, as the paper does. `summed` adds the branches, so
that it needs no knowledge of the transmitted symbol.
"""
