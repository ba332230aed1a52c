# SPDX-License-Identifier: GPL-3.0-or-later
"""The tuning constants of the whole-burst receiver's Python half.

The kernels' constants are in lib/burst/tuning.h. The few that both halves use are defined and
explained there, and imported here.

A boundary ratio says how near an output lies to a decision boundary: 0 on a constellation point,
and 1 on a boundary or far outside the constellation. Its means are scaled so that pure noise gives
1. The mean is near 0.3 at an SER of 0.01.

The nominal noise is the output's noise variance at an SER near 0.01.
"""

from typing import NamedTuple

from ...bindings import burst
from ...sync.template import MAX_ECHO

# Defined in lib/burst/tuning.h

LAG_PRIOR_REACH = burst.LAG_PRIOR_REACH
FREQUENCY_MEMORY = burst.FREQUENCY_MEMORY
BOUNDARY_RATIO_WINDOW = burst.BOUNDARY_RATIO_WINDOW
BOUNDARY_RATIO_STEP = burst.BOUNDARY_RATIO_STEP
RELIABLE_BOUNDARY_RATIO = burst.RELIABLE_BOUNDARY_RATIO
LOCK_BOUNDARY_RATIO = burst.LOCK_BOUNDARY_RATIO
MIN_SIGNAL_BOUNDARY_RATIO = burst.MIN_SIGNAL_BOUNDARY_RATIO
NOISE_LLR_THRESHOLD = burst.NOISE_LLR_THRESHOLD
KNOWN_SYMBOL_WINDOW = burst.KNOWN_SYMBOL_WINDOW

# Segments

# Symbols per segment. More would gain under 0.1 dB, and would stall a flowgraph for longer.
SEGMENT_LENGTH = 4096
# Symbols on each side of a segment into which an equalizer may reach.
MARGIN = MAX_ECHO + LAG_PRIOR_REACH
# Symbols at a segment's end that are left to the next segment, which sees both sides of them.
DEFERRED_SYMBOLS = 64
# Decided symbols of one segment that serve as the training of the next.
OVERLAP_SYMBOLS = 384

# Timing

# The largest relative difference between the sender's clock and the radio's that is followed.
# The manual promises 5e-3, and the rest is room for the error of the estimates.
MAX_CLOCK_OFFSET = 6e-3
# The timing drift over a segment, in symbols, below which the equalizer's taps absorb the drift.
MIN_TIMING_DRIFT = 0.3
# Symbols over which the channel's delay is measured.
DELAY_WINDOW = 192

# Acquisition

# How far the carrier is sought on each side of a rough offset, in cycles per symbol.
CARRIER_SEARCH_RANGE = 0.025
# The diagonal loading of the least-squares fits in that search, divided by the number of weights.
CARRIER_SEARCH_LOADING = 0.02
# Payload symbols from which the carrier is estimated blindly, to choose among a chirp's aliases.
BLIND_LENGTH = 384
# A spectral line's power, over the spectrum's mean, above which the line is not noise.
MIN_LINE_POWER = 10

# Tracking


class RefitSchedule(NamedTuple):
    """How often tracking refits the equalizer, and on how many symbols."""

    # The symbols per weight in a refit. Fewer allow a longer filter and a shorter memory.
    symbols_per_weight: float
    min_memory: int  # the fewest symbols in a refit, if so many have been decided
    lookahead: int  # symbols by which a refit extends past the reliable decisions
    max_advance: int  # the most new symbols that are decided between two refits


# The first choice: it refits only where the decisions become unreliable.
REFIT_ON_DEMAND = RefitSchedule(
    symbols_per_weight=4, min_memory=256, lookahead=64, max_advance=1 << 30
)
# The fallback, for fast fading or for a constellation that needs a long filter.
REFIT_OFTEN = RefitSchedule(symbols_per_weight=2, min_memory=80, lookahead=16, max_advance=32)
# The reduction in mean boundary ratio by which a new attempt must beat the best one so far. Each
# attempt fits the noise anew, so a smaller gain proves nothing.
MIN_ATTEMPT_GAIN = 0.15

# Refinement

# Symbols per weight in the fits that make the final decisions, which limits their excess MSE.
SYMBOLS_PER_WEIGHT = 16
# The most decisions from which the channel's paths are measured.
PATH_PROFILE_LENGTH = 1024
# The most passes with cancellation.
MAX_CANCELLATION_PASSES = 4
# A segment is clean, and is not refined, if fewer symbol errors than this are expected in it...
CLEAN_EXPECTED_ERRORS = 0.03
# ...and if no symbol's boundary ratio reaches this. The expected errors assume Gaussian noise,
# and so would miss an outlier.
CLEAN_PEAK_BOUNDARY_RATIO = 0.8
# The leverage (about the weights per training symbol) below which the training's equalizer is good
# enough that a clean burst is not refitted at all.
MAX_LEVERAGE_WITHOUT_REFIT = 0.35
# A clean burst is refitted all the same if its MSE is this many times that of the training. Chance
# and the fit's own error seldom give such a ratio.
MAX_MSE_OVER_TEMPLATE = 3
# A widely linear equalizer is kept if its mean boundary ratio is below this fraction of the linear
# equalizer's.
WIDELY_LINEAR_THRESHOLD = 0.98

# Cycle slips

# The mean boundary ratio below which noise does not make a carrier loop slip.
SLIP_BOUNDARY_RATIO = 0.2
# How far slips can have moved the carrier's mean frequency, in cycles per symbol.
SLIP_FREQUENCY_RANGE = 0.005
# A steadier carrier is accepted if it multiplies the squared error by less than this.
SLIP_ERROR_TOLERANCE = 1.05

# Fading

# The MSE, over the nominal noise, below which fading is not worth following.
NEGLIGIBLE_FADING_MSE = 0.3
# The MSE, over the nominal noise, above which fading may be too fast for the drift test to see.
FAST_FADING_MSE = 4
# The number of sections of a segment whose gradients the drift test compares.
DRIFT_SECTIONS = 6
# The drift statistic, which is 1 on a static channel, below which shorter blocks would not pay.
MAX_STATIC_DRIFT = 1.6
# The fewest symbols in a block.
MIN_BLOCK_LENGTH = 24
# Shorter blocks are kept if they bring the MSE below this fraction of what it was.
SHORTER_BLOCKS_THRESHOLD = 0.99

# Lock

# If the signal ends early, the fewest payload symbols that must have been received for a lock. The
# known symbols alone prove little, since the equalizer was fitted to them.
MIN_PAYLOAD_SYMBOLS = 16
# The largest MSE of a window of known symbols, over their energy. A 90 degree rotation gives 2.
MAX_KNOWN_WINDOW_MSE = 0.9
# The known symbols' MSE, over the payload's MSE, above which the outputs are a mismatch. The square
# of this limits the opposite ratio, above which the payload counts as noise.
MAX_KNOWN_TO_PAYLOAD_MSE = 4
# The template's redundancy (1 if random, 5 for a tone) above which it cannot show the timing.
MAX_TRAINING_REDUNDANCY = 4.8
# The energy on a real constellation's quadrature axis, in symbol energies, above which the carrier
# counts as lost.
MAX_QUADRATURE_ENERGY = 0.5
# Two carrier frequencies count as different if their phases part by more than this many cycles
# over the length of the template.
DISTINCT_OFFSET_CYCLES = 0.4
# A step in the carrier's phase, as a fraction of the constellation's angle of symmetry, above which
# the step may really have gone the other way.
AMBIGUOUS_PHASE_JUMP = 0.33
