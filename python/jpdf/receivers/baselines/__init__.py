# SPDX-License-Identifier: GPL-3.0-or-later
"""The algorithms that the paper compares MSER-JPDF with, and the base classes that it shares.

Each adapts one filter per user, once per symbol, and treats the other users as interference.
"""
