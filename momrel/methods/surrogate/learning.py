"""`surrogate`: Pf from a Gaussian process that chooses its own runs of the model.

1. A few runs are spread over the space, and join any that FORM or the journal already has.
2. The surrogate is fitted. Its standard error gives a band round g, and so the highest and the
   lowest Pf that the runs allow.
3. A batch of runs goes where the sign of g is most in doubt and the probability is greatest.
   Steps 2 and 3 repeat until the band of Pf is narrow, and both signs have been seen.
4. An audit then runs the model a little beyond β, where the surrogate is sure of safety and has
   least to go by. If a run belies it, or widens the band, the learning goes on.
5. Sampling on the surrogate, which is quick, gives Pf. While its interval holds a target, the
   learning goes on to a narrower band.

This is active-learning kriging. Its stopping rule and audit were tuned on the benchmark `dear`.
"""

import math

import numpy as np

from momrel.methods.job import Job
from momrel.methods.surrogate import choice
from momrel.methods.surrogate.answer import Learnt, make_failure, make_result
from momrel.methods.surrogate.population import Population, draw_population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.methods.surrogate.record import Record
from momrel.numerics import Array, normal
from momrel.options import DefaultBudget
from momrel.results import SurrogateResult
from momrel.runtime import streams

USUAL_RUNS = 300  # This is the budget unless the user gives one.
_MOST_RUNS = 1000  # A surrogate that has not converged by now never will, whatever the budget.
_LEAST_FIRST_RUNS, _EXTRA_FIRST_RUNS = (
    10,
    5,
)  # The first runs outnumber the variables by the second.
_FEWEST_TO_FIT = 4
_LEAST_BATCH, _RUNS_PER_BATCH_RUN = 2, 12  # Batches grow with the runs, to keep the fits few.
# The band of Pf may be this wide over Pf, which is about ±0.08 in β. It takes every error at once
# and at its worst, so the error of Pf itself is several times smaller.
_NARROW = 0.6
_NARROWEST = 0.05  # To get clear of a target, it is narrowed down to this.
_ALL = 0.99  # If so much surely fails, the case is wrong, and no run is spent on finding safety.
_AUDIT_MARGIN = 1.5  # A mode that lies this far beyond β would add under 1% to Pf.
_LEAST_AUDIT, _MOST_AUDIT = 8, 12
_SEARCH_RADII = (4.0, 5.5, 7.0)  # While nothing may fail, runs look for failure this far out.


def surrogate(job: Job) -> SurrogateResult:
    """Learn the limit state within the budget, and return its Pf."""
    learner = _Learner(job)
    try:
        return learner.learn()
    except KeyboardInterrupt:
        if not learner.learnt:
            raise
        return make_result(job, learner.learnt, interrupted=True)


class _Learner:
    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem.uncounted
        is_default = isinstance(job.options.max_evaluations, DefaultBudget)
        self._limit = min(job.budget.limit, USUAL_RUNS if is_default else _MOST_RUNS)
        self.record = Record(job)
        self.learnt: Learnt | None = None  # This is the state after the latest fit.
        self._history: list[tuple[int, float, float]] = []
        self._round = 0

    @property
    def _left(self) -> int:
        return self._limit - self._job.budget.spent

    def _fill_workers(self, count: int) -> int:
        workers = self.record.box.workers
        return min(self._left, workers * math.ceil(count / workers))

    def _open_stream(self) -> "np.random.Generator":
        self._round += 1
        return streams.SURROGATE_ROUNDS.open(self._job.options.seed, self._round)

    def learn(self) -> SurrogateResult:
        self._run_first()
        if self.record.finished < _FEWEST_TO_FIT:
            return make_failure(self._job, self.record.finished)
        is_audited, radii = False, list(_SEARCH_RADII)
        goal, has_learnt = _NARROW, False  # The first runs alone are never trusted.
        while True:
            learnt = self._fit()
            population = learnt.population
            is_narrow = self._is_narrow(population) if population else not radii
            doubt = population.doubt if population else 0.0
            if is_narrow and is_audited and (doubt <= goal or self._left <= 0):
                result = make_result(self._job, learnt._replace(converged=True))
                if self._is_decided(result) or doubt < _NARROWEST or self._left <= 0:
                    return result
                goal = doubt / 2
            if self._left <= 0:
                return make_result(self._job, learnt)
            if not population:
                is_audited = self._audit(radii.pop(0) if radii else _SEARCH_RADII[-1]) and not radii
            elif is_narrow and has_learnt and not is_audited:
                is_audited = self._audit(max(normal.beta_of(population.pf), 0) + _AUDIT_MARGIN)
            else:
                self.record.run(self._choose_batch(learnt.surrogate, population))
                has_learnt = True

    def _is_decided(self, result: SurrogateResult) -> bool:
        target = self._job.options.target_beta
        return target is None or result.side_of(target) != "across"

    def _run_first(self) -> None:
        """Run the first design. Its first few runs bring in the journal's, which may be enough."""
        wanted = max(_LEAST_FIRST_RUNS, len(self._problem.axes) + _EXTRA_FIRST_RUNS)
        count, random = self._fill_workers(wanted), self._open_stream()
        u = choice.spread_first_runs(self._problem, count, random)
        first = self._fill_workers(_LEAST_BATCH)
        if not self.record.is_hopeless:
            self.record.run(u[:, :first])
        if self.record.is_hopeless:
            return
        if count > first and self.record.count_places(2 * wanted) < 2 * wanted:
            self.record.run(u[:, first:])
        # Where the model crashes far out, runs nearer the middle take the place of those.
        if 0 < self.record.finished < wanted / 2 and (count := self._fill_workers(wanted // 2)) > 1:
            self.record.run(choice.spread_first_runs(self._problem, count, random) / 3)

    def _fit(self) -> Learnt:
        before = self.learnt.population if self.learnt else None
        fitted = self.record.fit(before.u if before else None)
        population = draw_population(self._problem, fitted, self._open_stream(), hopeless=_NARROW)
        spent, label = self._job.budget.spent, "Surrogate"
        if population and population.pf:
            self._history.append((spent, population.pf, population.doubt / 4))
            worst, best = map(normal.beta_of, (population.highest, population.lowest))
            label = f"β from {worst:.2f} to {best:.2f}"
        self.learnt = Learnt(fitted, population, tuple(self._history))
        self._job.progress(label, spent, min(self._limit, spent + _MOST_AUDIT + spent // 4))
        return self.learnt

    def _is_narrow(self, population: Population) -> bool:
        has_both_signs = self.record.has_seen_failure and self.record.has_seen_safety
        return population.doubt <= _NARROW and (has_both_signs or population.lowest > _ALL)

    def _choose_batch(self, fitted: Surrogate, population: Population) -> Array:
        count = self._fill_workers(max(_LEAST_BATCH, self.record.finished // _RUNS_PER_BATCH_RUN))
        u = choice.choose_batch(self._problem, fitted, population, count, self._open_stream())
        if not self.record.has_seen_failure and population.lowest:
            u[:, -1] = population.u[:, np.nanargmin(population.band.high)]
        return u

    def _audit(self, radius: float) -> bool:
        """Say whether the audit was made in full, and each run had the sign that was expected."""
        wanted = min(_MOST_AUDIT, _LEAST_AUDIT + len(self._problem.axes) // 3)
        is_affordable = self._left >= wanted
        u, expected = choice.choose_audit(
            self._problem, self.record, radius, self._fill_workers(wanted), self._open_stream()
        )
        if not u.size:  # There is nothing that it is sure of, so runs anywhere are of use.
            spread = choice.spread_first_runs(self._problem, wanted + 1, self._open_stream())
            self.record.run(spread[:, 1 : 1 + self._left])
            return False
        is_finished, has_failed = self.record.run(u)
        return is_affordable and bool((has_failed == expected)[is_finished].all())
