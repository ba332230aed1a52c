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

from .. import __version__
from .batches import Batch, Counts, Measurement
from .plan import Plan, check_name, make_plan
from .results import SweepResults, results_of
from .statistics import Tally
from .store import Store
from .workers import Pool, open_pool

MOST_TRIALS_PER_BATCH = 10
SAMPLES_PER_BATCH = 2**22  # over its trials and receivers: about half a second of work
POLL_SECONDS = 1.0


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
        algorithms: names, or dictionaries of `algorithm`, its options and perhaps a `label`.
        vary: one parameter and its values. "symbol" gives learning curves.
        output: a folder for the results. Trials that it already holds are not run again.
        workers: how many local processes. The default is one a core.
        scheduler: the address of a Dask scheduler, to use in place of the local cores.
        redo: algorithms whose saved trials are dropped first, as after a change to their code.
        progress: whether to show a bar on a terminal.
        settings: of the link (`constellation`, `symbols`, `training_length`, `seed`, and the
            arguments of `Channel`), of the stopping rule (`errors`, `min_trials`, `max_trials`), or
            options for every algorithm that takes them.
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
    stale = _keys_of([redo] if isinstance(redo, str) else redo, plans)
    total = sum(len(_measurements(plan)) for plan in plans)
    results, finished = [], 0
    with (
        open_pool(workers, scheduler) as pool,
        closing(Store(folder)) as store,
        _progress_bar(progress) as bar,
    ):
        store.forget(stale)
        task = bar.add_task("Simulating", total=total)

        def report(done: float, has_workers: bool) -> None:
            doing = "Simulating" if has_workers else "Waiting for workers"
            bar.update(task, completed=finished + done, description=doing)

        for plan in plans:
            run = _Run(plan, store)
            run.complete(pool, report)
            finished += len(run.tallies)
            results.append(results_of(plan, run.tallies, run.reused))
        report(0, True)
    return results


class _Run:
    """One plan under way."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._store, self._max_trials = store, plan.rule.max_trials
        self.tallies: dict[str, Tally] = {}
        by_link: dict[str, list[Measurement]] = {}
        for key, measurement in _measurements(plan).items():
            self.tallies[key] = Tally(plan.rule)
            self.tallies[key].add(store.load(key))
            by_link.setdefault(repr(measurement.link), []).append(measurement)
        self.reused = sum(len(tally.counted) for tally in self.tallies.values())
        self._turns = deque(map(self._batches_of, by_link.values()))

    def complete(self, pool: Pool, report: Callable[[float, bool], None]) -> None:
        under_way: set[Future[Counts]] = set()
        capacity, asked = 0, -POLL_SECONDS
        while not all(tally.is_done for tally in self.tallies.values()):
            if time.monotonic() - asked >= POLL_SECONDS:
                capacity, asked = pool.capacity(), time.monotonic()
            report(sum(tally.progress for tally in self.tallies.values()), capacity > 0)
            while len(under_way) < max(capacity, 1) and (batch := self._next_batch()):
                under_way.add(pool.submit(batch))
            done, under_way = wait(under_way, POLL_SECONDS, FIRST_COMPLETED)
            # Those that succeeded are saved before any failure is raised.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                self._take(future.result())

    def _take(self, counts: Counts) -> None:
        self._store.save(counts)
        for key, trials in counts.items():
            self.tallies[key].add(trials)

    def _next_batch(self) -> Batch | None:
        """The links take turns, so that few trials are begun which turn out not to be needed."""
        while self._turns:
            if batch := next(self._turns[0], None):
                self._turns.rotate(-1)
                return batch
            self._turns.popleft()
        return None

    def _batches_of(self, measurements: list[Measurement]) -> Iterator[Batch]:
        """Each is made when it is asked for, from the measurements that are still going."""
        wanted: dict[int, list[Measurement]] = {}
        for trial in range(self._max_trials):
            measurements = [each for each in measurements if not self.tallies[each.key].is_done]
            if not measurements:
                break
            if needing := [each for each in measurements if self.tallies[each.key].needs(trial)]:
                wanted[trial] = needing
            samples = sum(map(len, wanted.values())) * measurements[0].link.samples_per_trial
            if len(wanted) == MOST_TRIALS_PER_BATCH or samples >= SAMPLES_PER_BATCH:
                yield Batch(wanted, __version__)
                wanted = {}
        if wanted:
            yield Batch(wanted, __version__)


def _measurements(plan: Plan) -> dict[str, Measurement]:
    return {each.key: each for series in plan.series for each in series.measurements}


def _keys_of(algorithms: Collection[str], plans: Sequence[Plan]) -> list[str]:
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
