# SPDX-License-Identifier: GPL-3.0-or-later
"""The GNU Radio blocks: wrappers around the receivers, the search and the channel emulator.

Each public block has a file of its own name, and derives from `Block` in base.py. The blocks move
samples, tags and messages. The signal processing is in the packages that they wrap, which do not
need GNU Radio.

A "row" is one sample of every antenna. Positions count rows, or symbols, from the first that the
block was ever given.
"""

from ..installation import require_gnuradio

require_gnuradio()
