# SPDX-License-Identifier: GPL-3.0-or-later
"""The GNU Radio blocks: thin wrappers around `detection` and `channel`."""

from ..installation import require_gnuradio

require_gnuradio()
