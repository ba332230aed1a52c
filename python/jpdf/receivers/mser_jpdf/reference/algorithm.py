# SPDX-License-Identifier: GPL-3.0-or-later
"""`algorithm="jpdf-reference"`: runs the NumPy reference in `detect`, `Detector` and sweeps.

None of the paper's equations is here. This file checks the options, brings the samples to the
paper's order and scale, and estimates what the paper assumes to be known.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .... import checks
from ....bindings import mser_jpdf
from ...baselines.mser import KERNEL_WIDTH_PER_SIGMA, MAX_RANK, positive_or_default
from ...baselines.side_information import SideInformation
from ...baselines.training import MAX_TRAINING_SYMBOLS, MIN_NOISE_POWER, noise_floor
from ...results import State, Status
from ...streaming.algorithm import Algorithm, Layout
from ...streaming.schedule import Span
from ..as_printed import MAX_CANDIDATES, SELECTIONS, JpdfPaper
from ..branches import PAPER_PREFILTER_LENGTH, decimation_patterns
from .branch import Branch
from .cost import SerCost
from .printed import PrintedForm
from .structure import prestored_patterns
from .summed import SummedForm

FORMS = ("printed", "summed")


class ReferenceJpdf(Algorithm):
    """The paper's receiver in NumPy, for one user of BPSK or square QAM. It is for study.

    Like the paper, it has no carrier loop, clock recovery or lock detector, so it never reports a
    lock. BPSK's soft symbols keep the filter's gain.

    What is not given of `signature` and `noise_power` is estimated once, from the first run of
    known symbols (at most 300). The outputs are zero until that run ends. The branches then start,
    and are trained on it. An estimated signature does not follow fading.

    To change the receiver, subclass `SerCost` or `Branch`, name it as `cost_class` or
    `branch_class` in a subclass of this class, and pass that to `register_algorithm`.

    Args:
        layout: the sizes of the problem, and the constellation.
        form: "printed" (the default) chooses one branch per symbol, and "summed" adds the branches.
        branches: B, from 1 to 64. Default: 4, or as many "prestored" patterns as fit.
        rank: D, the taps of each short filter. Default: 10 for BPSK and 12 for QAM, or as many as
            fit.
        prefilter_length: I, the taps of each prefilter. Default: 12, or as many as fit.
        step: mu_w, the short filters' step size. Default: 0.01 for BPSK and 0.006 for QAM. The
            samples are brought to the paper's scale, except that the printed form keeps a given
            `signature` at its own level.
        prefilter_step: mu_p, the prefilters' step size. Default: `step`.
        decimation: "prestored", "uniform" or "random", as in `decimation_patterns`. Default:
            "prestored" for the printed form, and "uniform" for the summed form.
        decimation_seed: the seed of the "random" patterns. Default: 0.
        min_rank: printed form only: the least D to choose among, in taps. Default: `rank`.
        min_prefilter_length: printed form only: the least I to choose among, in taps. Default:
            `prefilter_length`.
        selection: printed form only: "training" (the default) or "decisions", as in `PrintedForm`.
        unit_gain_distance: printed form only: as in `PrintedForm`. Default: True, unless there is
            an oracle.
        signature: h, the user's true channel, ([symbols,] antennas, window), newest sample first.
        noise_power: sigma^2, each antenna's noise power, in the samples' units squared.
        oracle: printed form only: the transmitted symbols, (symbols,), which then choose the
            branch. Default: None.
    """

    cost_class: ClassVar[type[SerCost]] = SerCost
    branch_class: ClassVar[type[Branch]] = Branch
    delays_decisions = False

    def __init__(
        self,
        layout: Layout,
        *,
        form: str = "printed",
        branches: int | None = None,
        rank: int | None = None,
        prefilter_length: int | None = None,
        step: float | None = None,
        prefilter_step: float | None = None,
        decimation: str | None = None,
        decimation_seed: int = 0,
        min_rank: int | None = None,
        min_prefilter_length: int | None = None,
        selection: str | None = None,
        unit_gain_distance: bool | None = None,
        signature: ArrayLike | None = None,
        noise_power: float | None = None,
        oracle: ArrayLike | None = None,
    ) -> None:
        if layout.users > 1:
            raise ValueError(f"the NumPy reference detects one user, not {layout.users} users")
        self.layout = layout
        is_qam = _checked_is_qam(layout)
        self._is_summed = checks.one_of("form", form, FORMS) == "summed"
        if self._is_summed:
            _refuse_in_summed_form(
                min_rank=min_rank,
                min_prefilter_length=min_prefilter_length,
                selection=selection,
                unit_gain_distance=unit_gain_distance,
                oracle=oracle,
            )

        most = min(layout.size, MAX_RANK)
        rank = _length("rank", rank, 12 if is_qam else 10, most)
        length = _length("prefilter_length", prefilter_length, PAPER_PREFILTER_LENGTH, most)
        self._prefilter_length = length
        if decimation is None:
            decimation = "uniform" if self._is_summed else "prestored"
        if branches is None and self._is_summed:
            branches = 4
        self._patterns = _patterns(layout.size, rank, branches, decimation, decimation_seed)
        self._mu_w = positive_or_default("step", step, JpdfPaper.default_steps[is_qam])
        self._mu_p = positive_or_default("prefilter_step", prefilter_step, self._mu_w)

        min_rank = _length("min_rank", min_rank, rank, rank)
        min_length = _length("min_prefilter_length", min_prefilter_length, length, length)
        self._shortest = min_rank, min_length
        choices = len(self._patterns) * (rank - min_rank + 1) * (length - min_length + 1)
        name = "the number of choices (branches x ranks x prefilter lengths)"
        checks.whole(name, choices, 1, MAX_CANDIDATES)
        selection = "training" if selection is None else selection
        self._selection = checks.one_of("selection", selection, SELECTIONS)
        at_unit_gain = oracle is None if unit_gain_distance is None else unit_gain_distance
        self._unit_gain_distance = checks.flag("unit_gain_distance", at_unit_gain)

        self._given = SideInformation(layout, signature, noise_power, oracle)
        self.uses_oracle = oracle is not None
        # Symbols are divided by this, which puts the points 2 apart.
        self._half_spacing = layout.constellation.spacing / 2
        # The signature is divided by this, and the samples by both. `_start` sets it.
        self._level = 1.0
        self._h = np.zeros(layout.size, complex)  # the latest signature, over `_level`
        self._form: PrintedForm | SummedForm | None = None
        self._stored: list[tuple[int, np.ndarray, complex]] = []  # position, window, known symbol

    def run(self, rows: np.ndarray, span: Span, symbols: np.ndarray, indices: np.ndarray) -> None:
        self._given.check_covers(span.first + span.length)
        known = np.full(span.length, np.nan) if span.known is None else span.known[0]
        for i in range(span.length):
            # The paper's order: antenna after antenna, each with its newest sample first.
            window = rows[i : i + self.layout.window][::-1].T.ravel().astype(complex)
            b = None if np.isnan(known[i]) else complex(known[i]) / self._half_spacing
            symbols[0, i] = self._half_spacing * self._symbol(span.first + i, window, b, span.state)
        indices[0] = self.layout.constellation.nearest(symbols[0])
        if span.state == State.IDLE:
            indices[0, np.isnan(known)] = 0

    def statuses(self) -> list[Status]:
        return [Status(choices={} if self._form is None else self._form.choices())]

    def weights(self) -> np.ndarray:
        f = np.zeros(self.layout.size, complex)
        if isinstance(self._form, SummedForm):
            f = self._form.weights()
        elif self._form is not None:
            f = self._form.weights(self._h)
        by_antenna = f.conj().reshape(1, self.layout.antennas, self.layout.window) / self._level
        return by_antenna.swapaxes(1, 2)[:, ::-1]

    def _symbol(
        self, position: int, window: np.ndarray, known: complex | None, state: State
    ) -> complex:
        """The soft symbol of one window, or zero if there is none to give."""
        if not np.isfinite(window).all() or (known is None and state == State.IDLE):
            return 0
        if self._form is None:
            has_all = self._given.has_signature and self._given.noise_power is not None
            if known is not None:
                self._stored.append((position, window, known))
                if has_all or len(self._stored) == MAX_TRAINING_SYMBOLS:
                    return self._start()
                return 0
            if self._stored:
                self._start()
        return self._detect(position, window, known, known is not None or state == State.TRACKING)

    def _start(self) -> complex:
        """Makes the branches, trains them on the stored symbols, and returns the last output."""
        stored, self._stored = self._stored, []
        positions, windows, known = (np.array(column) for column in zip(*stored, strict=True))
        h, noise_power = self._channel(positions[0], windows / self._half_spacing, known)
        if not h.any():
            return 0  # nothing of the user yet, so the next known symbols are tried
        if self._is_summed or not self._given.has_signature:
            self._level = float(np.linalg.norm(h))
        self._h, noise_power = h / self._level, noise_power / self._level**2
        if self._is_summed or self._given.noise_power is None:
            # As in the C++ forms. A much narrower kernel would see no errors to learn from.
            noise_power = max(noise_power, MIN_NOISE_POWER * np.vdot(self._h, self._h).real)

        points = len(self.layout.constellation.points)
        cost = self.cost_class(points, KERNEL_WIDTH_PER_SIGMA * noise_power**0.5)
        branches = [
            self.branch_class(cost, pattern, self._prefilter_length, self._h)
            for pattern in self._patterns
        ]
        self._form = (
            SummedForm(branches, self._h)
            if self._is_summed
            else PrintedForm(branches, self._shortest, self._selection, self._unit_gain_distance)
        )
        outputs = [self._detect(*each, adapts=True) for each in stored]
        return outputs[-1]

    def _channel(self, position: int, r: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, float]:
        """h and sigma^2: as given, or else fitted to the (n, LP) windows of n known symbols."""
        fitted = b.conj() @ r / (np.vdot(b, b).real or 1)
        given = self._given.signature_at(position)
        h = fitted if given is None else given.astype(complex)
        if self._given.noise_power is None:
            return h, noise_floor(r - np.outer(b, fitted))
        return h, self._given.noise_power / self._half_spacing**2

    def _detect(
        self, position: int, window: np.ndarray, known: complex | None, adapts: bool
    ) -> complex:
        """Passes one window to the form, on the paper's scale."""
        if self._form is None:
            return 0
        if (signature := self._given.signature_at(position)) is not None:
            self._h = signature.astype(complex) / self._level
        r, h = window / (self._level * self._half_spacing), self._h
        if isinstance(self._form, SummedForm):
            if adapts:
                return self._form.detect(r, h, known, self._mu_w, self._mu_p)
            return self._form.estimate(r)
        _, sent = self._given.during(slice(position, position + 1), 0)
        oracle = None if sent is None else complex(sent[0]) / self._half_spacing
        if adapts:
            return self._form.detect(r, h, known, self._mu_w, self._mu_p, oracle)
        return self._form.estimate(r, h, oracle)


def _checked_is_qam(layout: Layout) -> bool:
    """True for square QAM and False for BPSK. The paper has no cost for other constellations."""
    points = layout.constellation.points
    if mser_jpdf.SerCost(points, 1).is_qam:
        return True
    is_antipodal = len(points) == 2 and abs(points.sum()) < 1e-4 * abs(points[0])
    if layout.constellation.is_real and is_antipodal:
        return False
    raise ValueError(
        "constellation must be BPSK on the real axis, or square QAM such as qpsk or 16qam, "
        "for the NumPy reference"
    )


def _refuse_in_summed_form(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} is for choosing a branch, so it needs form='printed'")


def _length(name: str, value: int | None, default: int, most: int) -> int:
    """The option `name`, a filter's length in taps. The default shrinks to `most`."""
    return min(default, most) if value is None else checks.whole(name, value, 1, most)


def _patterns(size: int, rank: int, branches: int | None, decimation: str, seed: int) -> np.ndarray:
    """(B, D). The paper's own patterns come from structure.py, so that a change there counts."""
    patterns = decimation_patterns(size, rank, branches, decimation, seed)
    return prestored_patterns(size, rank, len(patterns)) if decimation == "prestored" else patterns
