# SPDX-License-Identifier: GPL-3.0-or-later
"""The earlier home of `jpdf.Algorithm` and `jpdf.Layout`."""

from ...receivers.streaming.algorithm import Algorithm, Layout

__all__ = ["Algorithm", "Layout"]
