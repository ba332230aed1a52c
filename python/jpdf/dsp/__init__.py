# SPDX-License-Identifier: GPL-3.0-or-later
"""Signal processing that several receivers share. It needs no GNU Radio."""
