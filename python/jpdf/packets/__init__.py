# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link, without a flowgraph. docs/packets.md gives the format.

format       the layout of a packet's symbols, and its header
coding       the convolutional code, the interleaver and the scrambler
transmitter  from bytes to samples
receiver     from an array's samples to packets
packet       what the receiver delivers
echoes       recognises a packet that has arrived twice
files        cuts a file into packets, and puts it together again
"""
