"""`surrogate`: Pf from a Gaussian process that chooses its own runs of the model.

1. A few runs are spread over the space, and join any that FORM or the journal already has.
2. The surrogate is fitted. Its standard error gives a band round g, and so the highest and the
   lowest Pf that the runs allow.
3. A batch of runs goes where the sign of g is most in doubt and the probability is greatest.
   Steps 2 and 3 repeat until the band of Pf is narrow, both signs have been seen, and no output
   jumps between them.
4. An audit then runs the model a little beyond β, where the surrogate is sure of safety and has
   least to go by. If a run belies it, or widens the band, the learning goes on.
5. Sampling on the surrogate, which is quick, gives Pf. While its interval holds a target, the
   learning goes on to a narrower band.

This is active-learning kriging. Its stopping rule and audit were tuned on the benchmark `dear`.
"""

import numpy as np

from momrel.methods.job import Job
from momrel.methods.surrogate import choice
from momrel.methods.surrogate.answer import Learnt, make_failure, make_result
from momrel.methods.surrogate.population import Population, draw_population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.methods.surrogate.runs import MOST_AUDIT, Runs
from momrel.numerics import Array, normal
from momrel.results import SurrogateResult

# The band of Pf may be this wide over Pf, which is about ±0.08 in β. It takes every error at once
# and at its worst, so the error of Pf itself is several times smaller.
NARROW = 0.6
_NARROWEST = 0.05  # To get clear of a target, it is narrowed down to this.
_ALL = 0.99  # If so much surely fails, the case is wrong, and no run is spent on finding safety.
AUDIT_MARGIN = 1.5  # A mode that lies this far beyond β would add under 1% to Pf.
SEARCH_RADII = (4.0, 5.5, 7.0)  # While nothing may fail, runs look for failure this far out.


def surrogate(job: Job) -> SurrogateResult:
    """Learn the limit state within the budget, and return its Pf."""
    learner = _Learner(job)
    try:
        return learner.learn()
    except KeyboardInterrupt:
        if not learner.learnt:
            raise
        return make_result(job, learner.learnt, interrupted=True)


class _Learner(Runs):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.learnt: Learnt | None = None  # This is the state after the latest fit.
        self._history: list[tuple[int, float, float]] = []

    def learn(self) -> SurrogateResult:
        if not self.run_first():
            return make_failure(self.job, self.record.finished)
        is_audited, radii = False, list(SEARCH_RADII)
        goal, has_learnt = NARROW, False  # The first runs alone are never trusted.
        while True:
            learnt = self._fit()
            population = learnt.population
            is_narrow = self._is_narrow(population) if population else not radii
            may_jump = bool(population) and is_narrow and self.record.has_jump(learnt.surrogate)
            is_narrow &= not may_jump
            doubt = population.doubt if population else 0.0
            if is_narrow and is_audited and (doubt <= goal or self.left <= 0):
                result = make_result(self.job, learnt._replace(converged=True))
                if self._is_decided(result) or doubt < _NARROWEST or self.left <= 0:
                    return result
                goal = doubt / 2
            if self.left <= 0:
                return make_result(self.job, learnt)
            if not population:
                is_audited = self.audit(radii.pop(0) if radii else SEARCH_RADII[-1]) and not radii
            elif is_narrow and has_learnt and not is_audited:
                is_audited = self.audit(max(normal.beta_of(population.pf), 0) + AUDIT_MARGIN)
            else:
                x = self._problem.x(self._choose_batch(learnt.surrogate, population))
                self.record.run_at(self.record.straddle(learnt.surrogate, x) if may_jump else x)
                has_learnt = True

    def _is_decided(self, result: SurrogateResult) -> bool:
        target = self.job.options.target_beta
        return target is None or result.side_of(target) != "across"

    def _fit(self) -> Learnt:
        before = self.learnt.population if self.learnt else None
        fitted = self.record.fit(before.u if before else None)
        population = draw_population(self._problem, fitted, self.open_stream(), hopeless=NARROW)
        spent, label = self.job.budget.spent, "Surrogate"
        if population and population.pf:
            self._history.append((spent, population.pf, population.doubt / 4))
            worst, best = map(normal.beta_of, (population.highest, population.lowest))
            label = f"β from {worst:.2f} to {best:.2f}"
        self.learnt = Learnt(fitted, population, tuple(self._history))
        self.job.progress(label, spent, min(self.limit, spent + MOST_AUDIT + spent // 4))
        return self.learnt

    def _is_narrow(self, population: Population) -> bool:
        has_both_signs = self.record.has_seen_failure and self.record.has_seen_safety
        is_bracketed = has_both_signs or population.lowest > _ALL
        return population.doubt <= NARROW and is_bracketed

    def _choose_batch(self, fitted: Surrogate, population: Population) -> Array:
        count = self.batch_size
        u = choice.choose_batch(self._problem.x, fitted, population, count, self.open_stream())
        if not self.record.has_seen_failure and population.lowest:
            u[:, -1] = population.u[:, np.nanargmin(population.band.high)]
        return u
