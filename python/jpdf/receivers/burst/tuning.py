# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver's constants. Lengths are in symbols, and frequencies in cycles a symbol.

A boundary_ratio is 0 for outputs on the points and 1 for noise. It is near 0.3 at an SER of 0.01.
"""

from typing import NamedTuple

from ...sync.template import MAX_ECHO


class Pace(NamedTuple):
    """How the first decisions go outward from the training."""

    rows_a_weight: float  # fewer allow a longer filter, and a shorter memory
    memory: int  # the least that a refit looks back
    stride: int  # by which a refit goes beyond the reliable decisions
    leap: int  # the most that is decided between two refits


STEADY = Pace(4, 256, 64, 1 << 30)
AGILE = Pace(2, 80, 16, 32)  # for fast fading, or a constellation that needs a long filter

# Segments
SEGMENT = 4096  # more would gain under 0.1 dB, and would stall a flowgraph for longer
UNSETTLED_END = 64  # of a segment, left to the next one, which sees both sides of it
SEEDS = 384  # decisions that train the next segment
MOST_CLOCK_OFFSET = 2e-3  # between the sender's clock and the radio's
LEAST_DRIFT = 0.3  # of the timing over a segment, below which the filter's taps absorb it
TIMING_LENGTH = 192  # over which a delay is measured

# Branches
SMALL_ARRAY = 8  # antennas, up to which every one is a branch
LEAST_BRANCHES = 4  # on a larger array, for a user too weak to stand above the noise
MOST_BRANCHES = 48
NOISE_IN_WEAKEST_BEAM = 0.7  # its assumed share, where no beam need be noise alone
LEAST_SIGNAL_SHARE = 0.05  # that the prior grants to any beam

# Filters
LAG_PRIOR = (0.02, 0.05, 0.12, 0.4, 1, 0.4, 0.12, 0.05, 0.02)  # a weight's power, around a path
MARGIN = MAX_ECHO + len(LAG_PRIOR) // 2  # on each side of a segment, that a filter may reach into
MOST_WEIGHTS = 768  # a fit's work grows with their cube
ROWS_A_WEIGHT = 16  # for the final decisions
WEIGHT_ENERGY = 2.0  # expected of all the weights on white beams, in symbol energies
DECISION_POWER = 0.25  # expected of the weight on a cancelled symbol
DC_POWER = 0.03  # expected of the weight on the DC tone, in symbol energies
KEPT_PRIOR = 0.003  # the share of a weight's expected power that no evidence takes away
LEAST_LOADING = 1e-5  # of each stream's energy: what single precision can resolve
MOST_LEVERAGE = 0.7  # of the fitted gain, so that some is left when weights outnumber rows
WORKING_NOISE = 0.07  # assumed until it is measured, over the points' squared spacing: SER 0.01
PROFILE_LENGTH = 1024  # decisions from which the paths are measured

# Carrier
CARRIER_RANGE = 0.025  # searched on each side of a rough offset
SEARCH_LOADING = 0.02  # of that search, in rows for each weight
LOOP_BANDWIDTHS = (0.008, 1e-4, 0.002, 0.016, 0.035)  # in the order in which they are tried
GOOD_LOOP_ERROR = 0.7  # of the working noise, below which no other loop is tried
SETTLED = 128  # past symbols from which a loop takes its frequency
# Variances of a symbol's step in phase and in frequency: none, a drifting frequency, phase noise.
PHASE_NOISES = (
    (0, 0),
    *((0, 10.0**-power) for power in (15, 13.5, 12, 10.5, 9, 7.5)),
    *((10.0**-power, 1e-14) for power in (7, 6, 5, 4)),
)
BLIND_LENGTH = 384  # payload symbols from which a chirp's alias is chosen
BLIND_LINE = 10  # the power over the mean at which a spectral line is believed
BLIND_RANGE = 0.005  # by which slips can move the mean frequency
SLIPPING_BOUNDARY_RATIO = 0.2  # below which noise makes no loop slip
SLIP_TOLERANCE = 1.05  # the errors that a steadier carrier may add, and still be believed
JUMP_SCALES = (15, 48)  # over which a step in phase is sought
DOUBTFUL_JUMP = 0.33  # of the turn under which the constellation looks the same

# Decisions
NOISE_REACH = 2  # groups of 16 to each side, over which soft decisions measure the noise
BOUNDARY_RATIO_WINDOW, BOUNDARY_RATIO_STEP = 64, 16
RELIABLE_BOUNDARY_RATIO = 0.45  # above which the filter is refitted before going on
CLEARLY_BETTER = 0.15  # the boundary_ratio by which another attempt must win
LONGEST_LOSS = 512  # after which a user is given up, unless known symbols follow
CLEAN_ERRORS = 0.03  # expected in a segment, below which it is not refined
CLEAN_BOUNDARY_RATIO = (
    0.8  # of its worst symbol, which may be an outlier that the noise does not predict
)
HARMLESS_LEVERAGE = 0.35  # of a first filter that, on a clean burst, is not refitted at all
WIDELY_LINEAR_GAIN = (
    0.98  # of the boundary_ratio, which a filter on both parts of each sample must reach
)
MOST_PASSES = 4  # with cancellation

# Fading
STATIC_ERROR = 0.3  # of the working noise, below which fading is not worth following
HOPELESS_ERROR = 4  # of the working noise, above which fading may be too fast to show as drift
DRIFT_PARTS = 6  # of a segment, whose gradients are compared
STATIC_DRIFT = 1.6  # what they gain over what noise gives, below which shorter blocks would not pay
SHORTEST_BLOCK = 24
FINER_GAIN = 0.99  # of the error, which shorter blocks must reach

# Lock
LOCK_BOUNDARY_RATIO = 0.62  # over the burst: an SER near 0.1
USUAL_BOUNDARY_RATIO = (
    0.25  # the least that a signal is granted, when a stretch is tested for noise
)
SPIN = 0.5  # the energy on the unused axis of a real constellation at which it has come loose
TONE_REDUNDANCY = 4.8  # of a training that fixes no symbol's place
LOST_ODDS = 10  # the log odds at which a stretch counts as noise
ALIAS_STEP = 0.4  # cycles over a chirp by which the payload's carrier may differ from the chirp's
LEAST_PAYLOAD = 16  # that must be heard, since any filter fits the known symbols
KNOWN_WINDOW = 8  # known symbols that are judged together
MISMATCH = 0.9  # their mean squared error, over their energy; a quarter turn gives 2
KNOWN_EXCESS = 4  # the error of all of them, over the payload's, at which the two disagree
