"""Finds one user, and finds them again whenever the tracking loop is in doubt."""

import math
from dataclasses import dataclass

import numpy as np

from ....bindings import tracking
from ....bindings.tracking import Condition
from ...results import Status
from ..base import Layout
from .acquisition import Acquisition, acquire
from .branches import Shapes
from .history import History
from .lesson import Lesson
from .pacing import Pace, Pacing
from .refit import Outcome, Refitter
from .rescue import Rescuer, Trouble
from .settings import Settings

FEWEST_TO_REFUTE = 16  # known symbols that fit nothing, before they are taken for a false tag
LEARNING_STEP = 0.5


@dataclass(frozen=True)
class Found:
    """A new filter is loaded, which owes nothing to rows before `first` but through `prior`."""

    first: int
    prior: np.ndarray | None
    loading: float | None = None  # the best for those rows, if they are a training


class User:
    def __init__(
        self,
        index: int,
        tracker: tracking.Tracker,
        layout: Layout,
        shapes: Shapes,
        settings: Settings,
    ) -> None:
        self.index, self.loop = index, tracker.user(index)
        self.monitor = self.loop.monitor
        self.refitter = Refitter(index, tracker, layout.constellation, shapes, settings)
        self.pacing = Pacing(layout.size, may_rest=not settings.cancel_users)
        self.lesson: Lesson | None = None
        self.trouble: Trouble | None = None
        self._layout, self._alphabet = layout, tracker.alphabet
        self._rescuer = Rescuer(tracker.alphabet, layout.constellation)
        self._was_proven = False
        self.loop.set_step(LEARNING_STEP, False)

    @property
    def is_tracking(self) -> bool:
        return self.monitor.condition == Condition.TRACKING

    @property
    def is_refitting(self) -> bool:
        return self.pacing.pace == Pace.REFITTING and self.pacing.due < math.inf

    def next_stop(self, now: int) -> float:
        """The position at which something is next due, lessons aside."""
        due = self.pacing.next_stop(now)
        if not self.trouble:
            return due
        start = self.trouble.records_from
        return min(due, start if start > now else self.trouble.due)

    def needs_rows(self, now: int) -> bool:
        is_rescuing = self.trouble is not None and now >= self.trouble.records_from
        return is_rescuing or self.pacing.needs_rows(now)

    def incumbent(self) -> np.ndarray | None:
        weights = self.loop.weights()
        is_fitted = self.monitor.condition != Condition.LEARNING
        return weights if is_fitted and weights.any() and np.isfinite(weights).all() else None

    def open_lesson(self, now: int, end: int) -> None:
        usual = self.monitor.error if self.monitor.trusted else 0.0
        longest_wait = max(512, 4 * self._layout.size)
        carrier = self.loop.carrier
        # A frequency that one training found by chance must not be handed on to the next.
        is_sure = carrier.frequency**2 > 25 * carrier.frequency_variance
        frequency = carrier.frequency if is_sure else 0.0
        self.lesson = Lesson(now, end, self.incumbent(), frequency, usual, longest_wait)

    def notice(self, now: int) -> bool:
        """Follow what the loop reports. True if it has come out of trouble by itself."""
        condition, rang = self.monitor.condition, self.loop.alarm.take()
        if condition in (Condition.DISRUPTED, Condition.SILENT):
            self._mind_trouble(now, condition)
            return False
        if self.trouble:
            self.trouble = None
            self.pacing.wake(now, at_once=False)
            return True
        if rang:
            self.pacing.alarm(now)
        return False

    def refitted(self, now: int, rows: int, memory: float, outcome: Outcome | None) -> None:
        error, harmless = self.monitor.error, self.refitter.harmless_error
        self.pacing.refitted(
            now, rows, memory, outcome.progress if outcome else 1, error < harmless
        )
        if self.pacing.pace == Pace.RESTING:
            self.refitter.rest(memory)
        self.loop.alarm.set(error, self.pacing.rise, harmless)

    def study(self, history: History, is_over: bool, must_fit: bool) -> Found | None:
        """Look at the lesson's known symbols. `is_over` if the next symbol is not one."""
        lesson = self.lesson
        assert lesson is not None
        agrees = self._agrees(history, lesson)
        lesson.mark_studied(history.end, is_over)
        found, settled = None, agrees
        if must_fit or not agrees:
            acquired = self._acquire(history, lesson)
            if acquired and (acquired.is_likely or not self._was_proven):
                found, settled = self._adopt(history, acquired, lesson), acquired.is_proven
            elif lesson.usual_error and lesson.seen >= FEWEST_TO_REFUTE and self.is_tracking:
                self.monitor.confirmed = settled = True
        if settled and is_over:
            self.lesson = None
        return found

    def rescue(self, history: History) -> Found | None:
        trouble, old = self.trouble, self.incumbent()
        assert trouble is not None
        first = max(trouble.records_from, history.start)
        trouble.postpone()
        part = history.since(first)
        if old is None or part.start == part.stop:
            return None
        rows = history.pick(np.arange(part.start, part.stop))
        signature = self.refitter.signature if trouble.condition == Condition.DISRUPTED else None
        rescued = self._rescuer.attempt(rows, history.derotations[self.index, part], old, signature)
        if not rescued:
            return None
        history.symbols[self.index, part] = rescued.symbols
        self.loop.load(rescued.weights, None, None)
        self.trust(rescued.symbols)
        self.monitor.confirmed = self.monitor.confirmed and rescued.is_sure
        self.trouble = None
        return Found(first, old)

    def trust(self, symbols: np.ndarray, error: float | None = None) -> None:
        """Track from here, expecting outputs like `symbols`."""
        shape = self._layout.constellation
        if error is None:
            error = float(np.mean(shape.squared(symbols - shape.decide(symbols))))
        self.loop.start_tracking(min(error, shape.energy), self._alphabet.misfit(symbols[-256:]))

    def status(self, memory: float, error: float | None) -> Status:
        error = (error or self.monitor.error) / self._layout.constellation.energy
        choices = {
            **self.refitter.shape.choices,
            "loading": self.refitter.loading.value,
            "memory": memory,
            "step": self.loop.step,
            "kernel_width": self.loop.criterion.kernel_width,
        }
        sinr_db = -10 * math.log10(max(error, 1e-10)) if self.is_tracking else Status.sinr_db
        return Status(
            locked=self.monitor.locked,
            sinr_db=max(sinr_db, Status.sinr_db),
            carrier_offset=self.loop.carrier.frequency / (2 * math.pi),
            choices=choices,
        )

    def _mind_trouble(self, now: int, condition: Condition) -> None:
        if self.lesson:
            self.lesson.usual_error = 0.0
        old = self.trouble
        if not old or (condition != old.condition and now > old.start + 256):
            rows = 256 if condition == Condition.SILENT else max(1024, 8 * self._layout.size)
            self.trouble = Trouble(now, rows, condition)

    def _agrees(self, history: History, lesson: Lesson) -> bool:
        """Whether the outputs for the known symbols were as good as usual."""
        if not (lesson.usual_error and self.monitor.trusted):
            return False
        part = history.since(lesson.fresh_from)
        misses = history.symbols[self.index, part] - history.known[self.index, part]
        misses = misses[~np.isnan(misses)]
        if not len(misses):
            return True
        error = np.mean(self._layout.constellation.squared(misses))
        usual = max(lesson.usual_error, self.refitter.harmless_error / 4)
        return bool(error < usual * (1.15 + 3 / math.sqrt(len(misses))))

    def _acquire(self, history: History, lesson: Lesson) -> Acquisition | None:
        known, first = history.known[self.index], history.since(lesson.start).start
        picked = first + np.flatnonzero(~np.isnan(known[first:]))
        if not known[picked].any():
            return None
        times = picked - len(history)
        return acquire(history.pick(picked), known[picked], times, lesson.prior, lesson.frequency)

    def _adopt(self, history: History, acquired: Acquisition, lesson: Lesson) -> Found:
        first, offset = history.end + acquired.first, acquired.offset
        part = history.since(first)
        turns = np.exp(-1j * offset.frequency * np.arange(acquired.first, 0)).astype(np.complex64)
        outputs = history.windows[part] @ acquired.weights * turns
        known = history.known[self.index, part]
        history.derotations[self.index, part] = turns
        history.symbols[self.index, part] = np.where(np.isnan(known), outputs, known)

        # The phase is best known in mid-training, and the offset's error grows from there.
        lever, variance = -acquired.first / 2, offset.variance
        phase_variance = min(acquired.error, 1) / (4 * lever) + lever**2 * variance
        self.loop.carrier = tracking.Carrier(
            0, offset.frequency, phase_variance, lever * variance, variance
        )
        self.loop.load(acquired.weights, None, None)
        self.trust(outputs[known != 0], acquired.error * self._layout.constellation.energy)
        self.monitor.confirmed = acquired.is_proven
        self._was_proven |= acquired.is_proven
        self.trouble = None
        lesson.usual_error = self.monitor.error if acquired.is_proven else 0.0
        return Found(first, lesson.prior, acquired.loading)
