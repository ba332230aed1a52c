# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link, without a flowgraph. docs/packets.md gives the format."""
