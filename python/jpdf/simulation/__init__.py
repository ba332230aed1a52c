# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo sweeps of the symbol error rate, and the paper's experiments."""
