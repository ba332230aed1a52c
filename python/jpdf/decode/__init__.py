# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds and detects the bursts in a recording, for `jpdf decode`. It needs no GNU Radio.

tuning           moves the signal to baseband
decoding         runs the burst scheduler over the recording, and reports on each burst
whole_bursts     the scheduler's length policy for the whole-burst receiver
streamed_bursts  the same for a streaming receiver
burst_parts      what those two share
meter            measures a burst's EVM, and finds where its signal ends
plot             draws the measurements
annotations      marks the bursts in a SigMF recording
excerpt          keeps a short piece of the recording, in case no burst is found
diagnosis        searches that piece for the setting that was wrong
"""
