# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an adaptive algorithm on a stream of samples.

    samples -> framer -> windows -> Algorithm.run -> symbols
                                        ^
                  Schedule: spans of symbols that are idle, known, tracked or held

`Detector` (detector.py) joins these. The framers are in framing.py and oversampled_framing.py, the
interface of an algorithm is in algorithm.py, and registry.py finds an algorithm by its name.
"""
