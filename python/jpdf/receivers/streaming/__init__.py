# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an adaptive algorithm on a stream: `Detector`, its schedule, and the algorithms by name."""
