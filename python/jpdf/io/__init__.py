# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and writes recordings and lists of symbols, a chunk at a time. Needs no GNU Radio.

Start at `reading.Recording`. It has `formats` identify each file, and has that format's module turn
the file into a `source.SampleSource`. `parts` then joins files that follow one another in time, and
`alignment` lines up the files that hold different antennas. Trainings are read by `symbols`, and
outputs are written by `writing` and `array_writers`.

A file that cannot be read raises ValueError. Damage that can be worked around is logged as a
warning.
"""
