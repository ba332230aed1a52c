# SPDX-License-Identifier: GPL-3.0-or-later
"""MSER-JPDF: the receiver of Cai et al., arXiv:1510.07735, as printed and as a radio can run it."""
