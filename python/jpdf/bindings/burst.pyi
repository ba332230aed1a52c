# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of the whole-burst receiver. The headers in lib/burst/ document them in full.

A `part` is a slice of a segment's symbols. Phases are in cycles, and frequencies and offsets are in
cycles per symbol. An array attribute is a read-only view of a kernel's memory, or else a copy.
"""

from collections.abc import Sequence
from typing import Final

import numpy as np

from .dsp import FrontEnd

# lib/burst/tuning.h defines and explains these.
LAG_PRIOR_REACH: Final[int]
FREQUENCY_MEMORY: Final[int]
BOUNDARY_RATIO_WINDOW: Final[int]
BOUNDARY_RATIO_STEP: Final[int]
RELIABLE_BOUNDARY_RATIO: Final[float]
LOCK_BOUNDARY_RATIO: Final[float]
MIN_SIGNAL_BOUNDARY_RATIO: Final[float]
NOISE_LLR_THRESHOLD: Final[float]
KNOWN_SYMBOL_WINDOW: Final[int]

class SegmentConfig:
    """What all of one detector's segments share. 0 branches and no lags mean "from the data"."""

    def __init__(
        self, margin: int, users: int, branches: int, fixed_lags: Sequence[int]
    ) -> None: ...

class Segment:
    """The beams of `length` symbols, sampled every `period` rows from `row` on."""

    length: Final[int]
    sampling_phases: Final[int]
    branches: Final[int]
    beam_streams: Final[int]
    samples: Final[np.ndarray]  # all the streams, end to end
    def __init__(
        self,
        config: SegmentConfig,
        front_end: FrontEnd,
        rows: np.ndarray,
        row: float,
        period: float,
        length: int,
        carrier_offset: float,
    ) -> None: ...
    def widely_linear(self, carrier_phases: np.ndarray) -> Segment: ...
    def correlate(
        self, lags: Sequence[int], lead: int, symbols: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        """`symbols` start at `lead`. The sums are (sampling phases, branches, lags, offsets)."""

    def best_offset(
        self,
        lags: Sequence[int],
        lead: int,
        symbols: np.ndarray,
        offsets: np.ndarray,
        loading: float,
    ) -> float: ...

class Modulation:
    """A constellation, its carrier recovery, and the levels against which outputs are judged."""

    nominal_noise: Final[float]
    noise_boundary_ratio: Final[float]
    def __init__(self, points: np.ndarray) -> None: ...

class KnownErrors:
    """The squared errors of the known symbols in a part."""

    count: Final[int]
    mean: Final[float]
    worst_window: Final[float]
    last_window_start: Final[int]  # counted from the part's start

class UserEstimates:
    """One user's estimates in one segment. Each array has one entry per symbol."""

    paths: Final[list[tuple[int, float]]]  # each path's lag and power, by ascending lag
    known: Final[np.ndarray]  # NaN for the payload
    outputs: Final[np.ndarray]  # of the equalizer, with the carrier still on
    carrier_phases: Final[np.ndarray]
    symbols: Final[np.ndarray]  # soft symbols: the outputs without the carrier
    indices: Final[np.ndarray]  # hard decisions
    errors: Final[np.ndarray]  # squared
    boundary_ratios: Final[np.ndarray]
    remodulated: Final[np.ndarray]  # soft decisions, with the carrier on
    def __init__(
        self, segment: Segment, index: int, modulation: Modulation, training: np.ndarray
    ) -> None: ...

    # These change the estimates. The decisions follow only when `demodulate` is called.
    def set_outputs(self, part: slice, values: np.ndarray) -> None: ...
    def set_carrier_phases(self, part: slice, values: np.ndarray) -> None: ...
    def track_carrier(self, part: slice, frequency: float, memory: int) -> None: ...
    def smooth_carrier(self, part: slice) -> None: ...
    def hold_carrier(self, part: slice, source: int) -> None: ...
    def demodulate(self, part: slice) -> None: ...
    def clear_remodulated(self, part: slice) -> None: ...
    def copy_quadrature_from(self, other: UserEstimates) -> None: ...
    def measure_paths(self, part: slice, thresholds: np.ndarray) -> None: ...

    # These only read the estimates.
    def mean_frequency(self, one: int, other: int) -> float: ...
    def largest_phase_jump(self, part: slice) -> float: ...
    def known_errors(self, part: slice) -> KnownErrors: ...
    def local_boundary_ratios(self, part: slice) -> np.ndarray: ...
    def noise_llrs(self, part: slice, signal_ratio: float) -> np.ndarray: ...
    def quality_fields(self, part: slice) -> tuple[float, float, float, float, float, float, int]:
        """The fields of `Quality`, in receivers/burst/user.py, which gives them their names."""

    def results(self, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the soft symbols and of the indices."""

class FilterStructure:
    """An equalizer's inputs, and the prior variance of the weight on each."""

    lags: Final[list[int]]
    taps: Final[np.ndarray]  # offsets into the segment's samples
    prior_variances: Final[np.ndarray]
    def __init__(
        self, user: UserEstimates, weights: float, cancelled: Sequence[UserEstimates]
    ) -> None: ...

class Equalizer:
    """One time-invariant least-squares equalizer."""

    structure: Final[FilterStructure]
    leverage: Final[float]
    def truncated(self, last_lag: int, modulation: Modulation) -> Equalizer: ...
    def apply(self, user: UserEstimates, part: slice, were_fitted: bool) -> None:
        """Writes that part of the user's outputs."""

class BlockFit:
    """A time-varying equalizer, fitted to the user's decisions in `part`."""

    equalizers: Final[list[Equalizer]]
    mse: Final[float]
    def __init__(
        self,
        user: UserEstimates,
        structure: FilterStructure,
        part: slice,
        blocks: int,
        noise: float,
        decision_variance: float,
    ) -> None: ...
    def drift(self, sections: int) -> float: ...
    def reestimated_structure(self) -> FilterStructure: ...
    def commit_to(self, user: UserEstimates) -> int:
        """Replaces the user's outputs, carrier and decisions. Counts the changed decisions."""

class TrackingResult:
    active_span: Final[slice]
    refits: Final[int]

def acquire(
    user: UserEstimates,
    template: np.ndarray,
    lead: int,
    offset: float,
    weights: float,
    cancelled: Sequence[UserEstimates],
    thresholds: np.ndarray,
) -> Equalizer:
    """Finds the user's paths, and fits the first equalizer to the known symbols."""

def track(
    user: UserEstimates,
    initial: Equalizer,
    known: slice,
    schedule: tuple[float, int, int, int],
    cancelled: Sequence[UserEstimates],
) -> TrackingResult:
    """Makes the first decisions. `schedule` is a `RefitSchedule`, of receivers/burst/tuning.py."""

def most_likely_levels(
    log_likelihoods: np.ndarray, drift_cost: float, step_cost: float
) -> np.ndarray:
    """The Viterbi path through an array shaped (times, levels), as one level per time."""
