"""A surrogate's budget of runs, and the runs that do not depend on what it is used for."""

import math

import numpy as np

from momrel.methods.job import Job
from momrel.methods.surrogate import choice
from momrel.methods.surrogate.record import Record
from momrel.options import DefaultBudget
from momrel.runtime import streams

USUAL_RUNS = 300  # This is the budget unless the user gives one.
_MOST_RUNS = 1000  # A surrogate that has not converged by now never will, whatever the budget.
_LEAST_FIRST_RUNS, _EXTRA_FIRST_RUNS = (
    10,
    5,
)  # The first runs outnumber the variables by the second.
_FEWEST_TO_FIT = 4
_LEAST_BATCH, _RUNS_PER_BATCH_RUN = 2, 12  # Batches grow with the runs, to keep the fits few.
_LEAST_AUDIT, MOST_AUDIT = 8, 12


class Runs:
    def __init__(self, job: Job) -> None:
        self.job, self._problem = job, job.problem.uncounted
        is_default = isinstance(job.options.max_evaluations, DefaultBudget)
        self.limit = min(job.budget.limit, USUAL_RUNS if is_default else _MOST_RUNS)
        self.record = Record(job)
        self._round = 0

    @property
    def batch_size(self) -> int:
        return self._fill_workers(max(_LEAST_BATCH, self.record.finished // _RUNS_PER_BATCH_RUN))

    @property
    def left(self) -> int:
        return self.limit - self.job.budget.spent

    def _fill_workers(self, count: int) -> int:
        workers = self.record.box.workers
        return min(self.left, workers * math.ceil(count / workers))

    def open_stream(self) -> "np.random.Generator":
        self._round += 1
        return streams.SURROGATE_ROUNDS.open(self.job.options.seed, self._round)

    def run_first(self) -> bool:
        """Run the first design, and say whether enough runs have finished for a fit.

        Its first few runs bring in the journal's, which may be enough.
        """
        wanted = max(_LEAST_FIRST_RUNS, len(self._problem.axes) + _EXTRA_FIRST_RUNS)
        count, random = self._fill_workers(wanted), self.open_stream()
        u = choice.spread_first_runs(self._problem, count, random)
        first = self._fill_workers(_LEAST_BATCH)
        if not self.record.is_hopeless:
            self.record.run(u[:, :first])
        if self.record.is_hopeless:
            return False
        if count > first and self.record.count_places(2 * wanted) < 2 * wanted:
            self.record.run(u[:, first:])
        # Where the model crashes far out, runs nearer the middle take the place of those.
        if 0 < self.record.finished < wanted / 2 and (count := self._fill_workers(wanted // 2)) > 1:
            self.record.run(choice.spread_first_runs(self._problem, count, random) / 3)
        return self.record.finished >= _FEWEST_TO_FIT

    def audit(self, radius: float) -> bool:
        """Say whether the audit was made in full, and each run had the sign that was expected."""
        wanted = min(MOST_AUDIT, _LEAST_AUDIT + len(self._problem.axes) // 3)
        is_affordable = self.left >= wanted
        u, expected = choice.choose_audit(
            self._problem, self.record, radius, self._fill_workers(wanted), self.open_stream()
        )
        if not u.size:  # There is nothing that it is sure of, so runs anywhere are of use.
            spread = choice.spread_first_runs(self._problem, wanted + 1, self.open_stream())
            self.record.run(spread[:, 1 : 1 + self.left])
            return False
        is_finished, has_failed = self.record.run(u)
        return is_affordable and bool((has_failed == expected)[is_finished].all())
