# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel emulator: multipath fading and noise from several users to an antenna array.

`emulator.Channel` is the public class. It needs no GNU Radio.
"""
