# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs sweeps: hands out batches until every measurement meets the stopping rule."""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from .batches import Batch, ErrorCounts, Measurement
from .plan import Plan, check_name, make_plan
from .results import SweepResults, results_of
from .statistics import Tally
from .store import Store
from .workers import Pool, open_pool

MAX_TRIALS_PER_BATCH = 10
# A batch ends at this many samples, summed over its trials and receivers. That is about half a
# second of work.
SAMPLES_PER_BATCH = 2**22
POLL_SECONDS = 1.0  # between checks of the pool's capacity, and at most between progress reports


def sweep(
    algorithms: Sequence[str | Mapping[str, Any]],
    vary: Mapping[str, Any],
    *,
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    redo: Collection[str] = (),
    progress: bool = True,
    **settings: Any,
) -> SweepResults:
    """Simulate the symbol error rate of some algorithms against one parameter.

        jpdf.sweep(["jpdf", {"algorithm": "nlms", "step": 0.1}], {"snr_db": [0, 4, 8]}, users=4)

    Every algorithm sees the same channels and noise, and the results depend only on the settings.

    Args:
        algorithms: a list with one entry per curve. Each is an algorithm's name, or a dictionary of
            `algorithm`, its options and perhaps a `label`.
        vary: a dictionary of one setting or option, and the list of its values. The name "symbol"
            gives learning curves, and its values are the symbols at which each point ends.
        output: a folder for the results. Trials that it already holds are not run again. By
            default nothing is written.
        workers: how many local processes to use. The default is one per core.
        scheduler: the address of a Dask scheduler, to use in place of the local cores.
        redo: algorithms whose saved trials are dropped first, as after a change to their code.
        progress: whether to show a bar on a terminal (default True).
        **settings: any of those below; any other argument of `Channel` except `taps`,
            `snapshot_period` and `pulse_shaping`; or an option for every algorithm that takes it.
            constellation: a name (default "bpsk").
            scale: "unit" (the default) for symbols of unit energy, or "paper" for points 2 apart.
            users: the number of users, including the wanted one (default 6).
            antennas: the number of antennas (default 40).
            snr_db: as for `Channel`, in dB (default 10).
            doppler: the largest Doppler shift, in cycles per symbol (default 1e-5).
            symbols: symbols per trial, including the training (default 1500).
            training_length: known symbols at the start of each trial (default 300).
            seed: chooses all the trials (default 0).
            errors: a point stops once it has this many symbol errors (default 200).
            min_trials: the fewest trials per point (default 50).
            max_trials: the most trials per point (default 500).

    Returns:
        The curves, with their confidence intervals and the settings.
    """
    plan = make_plan({"algorithms": algorithms, "vary": vary, **settings})
    folder = None if output is None else Path(output)
    (results,) = run_plans([plan], folder, workers, scheduler, redo, progress)
    if folder is not None:
        results.save(folder / "sweep")
    return results


def run_plans(
    plans: Sequence[Plan],
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    redo: Collection[str],
    progress: bool,
) -> list[SweepResults]:
    """Runs several plans with one pool and one progress bar. `folder` is `sweep`'s `output`."""
    redone_keys = _keys_to_redo([redo] if isinstance(redo, str) else redo, plans)
    total = sum(len(_measurements(plan)) for plan in plans)
    results, finished = [], 0
    with (
        open_pool(workers, scheduler) as pool,
        closing(Store(folder)) as store,
        _progress_bar(progress) as bar,
    ):
        store.forget(redone_keys)
        task = bar.add_task("Simulating", total=total)

        def report(done: float, has_workers: bool) -> None:
            doing = "Simulating" if has_workers else "Waiting for workers"
            bar.update(task, completed=finished + done, description=doing)

        for plan in plans:
            run = _PlanRun(plan, store)
            run.complete(pool, report)
            finished += len(run.tallies)
            results.append(results_of(plan, run.tallies, run.reused))
        report(0, True)
    return results


class _PlanRun:
    """One plan under way. It starts from the trials that the store already holds."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._store, self._max_trials = store, plan.rule.max_trials
        self.tallies: dict[str, Tally] = {}
        by_link: dict[str, list[Measurement]] = {}
        for key, measurement in _measurements(plan).items():
            self.tallies[key] = Tally(plan.rule)
            self.tallies[key].add(store.load(key))
            by_link.setdefault(repr(measurement.link), []).append(measurement)
        self.reused = sum(len(tally.counted) for tally in self.tallies.values())
        self._batches_by_link = deque(map(self._batches_of, by_link.values()))

    def complete(self, pool: Pool, report: Callable[[float, bool], None]) -> None:
        """Keeps the pool busy until every measurement has enough trials.

        `report` is given the number of measurements done, which may be a fraction, and whether the
        pool has any workers.
        """
        under_way: set[Future[ErrorCounts]] = set()
        capacity, asked_at = 0, -POLL_SECONDS
        while not all(tally.is_done for tally in self.tallies.values()):
            if time.monotonic() - asked_at >= POLL_SECONDS:
                capacity, asked_at = pool.capacity(), time.monotonic()
            report(sum(tally.progress for tally in self.tallies.values()), capacity > 0)
            while len(under_way) < max(capacity, 1) and (batch := self._next_batch()):
                under_way.add(pool.submit(batch))
            done, under_way = wait(under_way, POLL_SECONDS, FIRST_COMPLETED)
            # The batches that succeeded are saved before any failure is raised.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                self._record(future.result())

    def _record(self, counts: ErrorCounts) -> None:
        self._store.save(counts)
        for key, trials in counts.items():
            self.tallies[key].add(trials)

    def _next_batch(self) -> Batch | None:
        """The next batch to run, or None if no more are needed.

        The links take turns. A link's results then come back before many more of its trials have
        begun, so that few trials turn out not to have been needed.
        """
        while self._batches_by_link:
            if batch := next(self._batches_by_link[0], None):
                self._batches_by_link.rotate(-1)
                return batch
            self._batches_by_link.popleft()
        return None

    def _batches_of(self, measurements: list[Measurement]) -> Iterator[Batch]:
        """The batches of one link. Each is made on demand, from the unfinished measurements."""
        by_trial: dict[int, list[Measurement]] = {}
        for trial in range(self._max_trials):
            measurements = [each for each in measurements if not self.tallies[each.key].is_done]
            if not measurements:
                break
            if needing := [each for each in measurements if self.tallies[each.key].needs(trial)]:
                by_trial[trial] = needing
            samples = sum(map(len, by_trial.values())) * measurements[0].link.samples_per_trial
            if len(by_trial) == MAX_TRIALS_PER_BATCH or samples >= SAMPLES_PER_BATCH:
                yield Batch.of(by_trial)
                by_trial = {}
        if by_trial:
            yield Batch.of(by_trial)


def _measurements(plan: Plan) -> dict[str, Measurement]:
    """The plan's measurements by key, so that equal measurements are run only once."""
    return {each.key: each for series in plan.series for each in series.measurements}


def _keys_to_redo(algorithms: Collection[str], plans: Sequence[Plan]) -> list[str]:
    used = {k: m.receiver.algorithm for plan in plans for k, m in _measurements(plan).items()}
    for name in algorithms:
        check_name("algorithm to redo", name, set(used.values()))
    return [key for key, algorithm in used.items() if algorithm in algorithms]


def _progress_bar(wanted: bool) -> bars.Progress:
    console = Console(stderr=True)
    return bars.Progress(
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
    )
