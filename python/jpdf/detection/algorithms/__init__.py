# SPDX-License-Identifier: GPL-3.0-or-later
"""The earlier home of the table of algorithms. New code calls `jpdf.register_algorithm`."""

from ...receivers.streaming.registry import ALGORITHMS

__all__ = ["ALGORITHMS"]
