"""`surrogate`: Pf from a Gaussian process that chooses its own runs of the model.

1. A few runs are spread over the space, and join any that FORM or the journal already has.
2. The surrogate is fitted. Its standard error gives a band round g, and so the highest and the
   lowest Pf that the runs allow.
3. A batch of runs goes where the sign of g is most uncertain and the probability is greatest.
   Steps 2 and 3 repeat until the band of Pf is narrow, both signs have been seen, and no output
   jumps between them.
4. An audit then runs the model a little beyond β, where the surrogate is sure of safety and has
   least to go by. If a run contradicts it, or widens the band, the learning goes on.
5. Sampling on the surrogate, which is quick, gives Pf. While its interval holds a target, the
   learning goes on to a narrower band.

Active-learning kriging, after Echard, Gayton and Lemaire (2011), "AK-MCS" (not consulted).
"""

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.job import Job
from momrel.methods.surrogate import choice
from momrel.methods.surrogate.answer import Learnt, make_failure, make_result
from momrel.methods.surrogate.jumps import has_jump, straddle
from momrel.methods.surrogate.learner import USUAL_RUNS, Learner
from momrel.methods.surrogate.population import Population, draw_population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array, normal
from momrel.options import DefaultBudget
from momrel.results import SurrogateResult


class FailureTuning:
    """Tuned constants of the learning of Pf. They were tuned on the benchmark `expensive`."""

    # A surrogate that has not converged after this many runs never will, whatever the budget.
    most_runs = 1000
    # There are at least this many first runs, and they outnumber the variables by the second.
    least_first_runs, extra_first_runs = 10, 5
    # A batch has at least this many runs, or one for each dozen so far, to keep the fits few.
    least_batch, runs_per_batch_run = 2, 12
    # The band of Pf may be this wide over Pf, which is about ±0.08 in β. It takes every error at
    # once and at its worst, so the error of Pf itself is several times smaller.
    narrow = 0.6
    # To get clear of a target, the band is narrowed down to this.
    narrowest = 0.05
    # If this much surely fails, the case is wrong, and no run is spent on finding safety.
    all_failed = 0.99
    # An audit has this many runs, the more the more variables there are.
    least_audit, most_audit = 8, 12
    # It looks this far beyond β. A mode that lies further out would add under 1% to Pf.
    audit_margin = 1.5
    # While nothing may fail, runs look for failure this far out.
    search_radii = (4.0, 5.5, 7.0)


class Stake(NamedTuple):
    """One formula whose error on the surrogate could change Pf."""

    surrogate: Surrogate
    population: Population
    uncertainty: float  # The width of the band of Pf that it causes, over Pf.
    pf: float = 0.0  # For the limit state, the surrogate's Pf in one step.


def surrogate(job: Job) -> SurrogateResult:
    """Learn the limit state within the budget, and return its Pf."""
    goal = job.goal(job) if job.goal else FailureGoal(job)
    try:
        goal.learner.learn(goal)
    except KeyboardInterrupt:
        if not goal.fitted:
            raise
        return goal.conclude(converged=False, interrupted=True)
    return goal.result or make_failure(job, goal.learner.finished)


class FailureGoal:
    """The runs that give Pf. With evidence or time, a subclass finds the stakes and the answer."""

    is_of_model = True  # The limit state itself uses the model, so the surrogate needs an audit.

    def __init__(self, job: Job) -> None:
        self.job, self._problem = job, job.problem.uncounted
        is_default = isinstance(job.options.max_evaluations, DefaultBudget)
        limit = min(job.budget.left, USUAL_RUNS if is_default else FailureTuning.most_runs)
        problem, budget = self._problem, Budget(limit, job.budget)
        self.learner = Learner(
            problem.black_box, problem.x, problem.dimension, budget, job.options.seed
        )
        self.fitted: Surrogate | None = None
        self.stakes: Sequence[Stake] = ()
        self.result: SurrogateResult | None = None
        self._history: list[tuple[int, float, float]] = []
        self._has_seen_failure = self._has_seen_safety = False

    @property
    def uncertainty(self) -> float:
        return sum(stake.uncertainty for stake in self.stakes)

    def plan_runs(self) -> Iterator[Array]:
        if not (yield from self.run_first()):
            return
        width, is_audited = FailureTuning.narrow, not self.is_of_model
        has_learnt = False  # The first runs alone are never trusted.
        while True:
            converged = yield from self.narrow_band(width, has_learnt, is_audited)
            self.result = self.conclude(converged)
            is_over = self.uncertainty < FailureTuning.narrowest or self.learner.budget.left <= 0
            if not converged or is_over or self.is_decided(self.result):
                return
            width, has_learnt, is_audited = self.uncertainty / 2, True, True
            yield from self._run_batch(self.stakes, may_jump=False)

    def narrow_band(
        self, width: float, has_learnt: bool, is_audited: bool
    ) -> Generator[Array, None, bool]:
        """Run until the band of Pf is this narrow, and say whether the surrogate has converged."""
        radii, budget = list(FailureTuning.search_radii), self.learner.budget
        while True:
            self.fitted, self.stakes = self.fit()
            is_blind = self.is_blind()
            is_narrow = self.uncertainty <= FailureTuning.narrow and self.is_bracketed()
            jumping = [s for s in self.stakes if is_narrow and self._has_jump(s.surrogate)]
            is_narrow = not radii if is_blind else is_narrow and has_learnt and not jumping
            if is_narrow and is_audited and (is_blind or self.uncertainty <= width):
                return True
            if budget.left <= 0:
                return is_narrow and is_audited
            if is_blind:
                radius = radii.pop(0) if radii else FailureTuning.search_radii[-1]
                is_audited = (yield from self.audit(radius)) and not radii
            elif is_narrow and not is_audited:
                beta = normal.beta_of(min(max(stake.pf for stake in self.stakes), 0.5))
                is_audited = yield from self.audit(beta + FailureTuning.audit_margin)
            else:
                yield from self._run_batch(jumping or self.stakes, bool(jumping))
                has_learnt = True

    def fit(self) -> tuple[Surrogate, Sequence[Stake]]:
        """Fit the surrogate, and find where its error matters."""
        learner, label = self.learner, "Surrogate"
        fitted = learner.fit(self.stakes[0].population.u if self.stakes else None)
        random = learner.open_stream()
        population = draw_population(self._problem, fitted, random, hopeless=FailureTuning.narrow)
        if population and population.pf:
            self._history.append((learner.budget.spent, population.pf, population.uncertainty / 4))
            worst, best = map(normal.beta_of, (population.highest, population.lowest))
            label = f"β from {worst:.2f} to {best:.2f}"
        self.report(label)
        if not population:
            return fitted, []
        return fitted, [Stake(fitted, population, population.uncertainty, population.pf)]

    def report(self, label: str) -> None:
        budget = self.learner.budget
        expected = budget.spent + FailureTuning.most_audit + budget.spent // 4
        self.job.progress(label, budget.spent, min(budget.limit, expected))

    def is_blind(self) -> bool:
        """Say whether nothing may fail on the surrogate, so that runs must search for failure."""
        return not self.stakes

    def is_bracketed(self) -> bool:
        """Say whether the model itself has been seen on both sides of the limit state."""
        is_all = any(stake.population.lowest > FailureTuning.all_failed for stake in self.stakes)
        return (self._has_seen_failure and self._has_seen_safety) or is_all

    def is_decided(self, result: SurrogateResult) -> bool:
        target = self.job.options.target_beta
        return target is None or result.side_of(target) != "across"

    def to_x(self, points: Array) -> Array:
        """Return the case's variables at the points of a population."""
        return self._problem.x(points)

    def conclude(self, converged: bool, interrupted: bool = False) -> SurrogateResult:
        assert self.fitted
        population = self.stakes[0].population if self.stakes else None
        learnt = Learnt(self.fitted, population, tuple(self._history), converged)
        return make_result(self.job, learnt, interrupted)

    def _run(self, x: Array) -> Generator[Array, None, Array]:
        """Ask for these runs, and return their g."""
        yield x
        g = self.learner.box.given(*self.learner.told[-1])
        self._has_seen_failure |= not (g > 0).all()
        self._has_seen_safety |= bool((g > 0).any())
        return g

    def _run_batch(self, stakes: Sequence[Stake], may_jump: bool) -> Iterator[Array]:
        learner = self.learner
        fitted, population = max(stakes, key=lambda stake: stake.uncertainty)[:2]
        wanted = max(
            FailureTuning.least_batch, learner.finished // FailureTuning.runs_per_batch_run
        )
        count, random = learner.fill_workers(wanted), learner.open_stream()
        points = choice.choose_batch(self.to_x, fitted, population, count, random)
        if not self._has_seen_failure and self.is_of_model and population.lowest:
            points[:, -1] = population.u[:, np.nanargmin(population.band.high)]
        x = self.to_x(points)
        yield from self._run(straddle(fitted, x, learner.far_out) if may_jump else x)

    def _has_jump(self, fitted: Surrogate) -> bool:
        """Say whether an output jumps where the formula of this surrogate changes its sign."""
        x, outputs = map(np.hstack, zip(*self.learner.told, strict=True))
        is_finished = np.isfinite(outputs).all(axis=0) & ~np.isnan(
            self.learner.box.given(x, outputs)
        )
        return has_jump(fitted, x[:, is_finished], outputs[:, is_finished], self.learner.outputs)

    def run_first(self) -> Generator[Array, None, bool]:
        """Run the first design, and say whether enough runs have finished for a fit.

        Its first few runs bring in the journal's, which may be enough.
        """
        learner, problem, tuning = self.learner, self._problem, FailureTuning
        wanted = max(tuning.least_first_runs, len(problem.axes) + tuning.extra_first_runs)
        count, random = learner.fill_workers(wanted), learner.open_stream()
        x = problem.x(choice.spread_first_runs(problem, count, random))
        first = learner.fill_workers(tuning.least_batch)
        if not learner.is_hopeless:
            yield from self._run(x[:, :first])
        if learner.is_hopeless:
            return False
        if count > first and learner.count_places(2 * wanted) < 2 * wanted:
            yield from self._run(x[:, first:])
        # Where the model crashes far out, runs nearer the middle take the place of those.
        if 0 < learner.finished < wanted / 2 and (count := learner.fill_workers(wanted // 2)) > 1:
            yield from self._run(problem.x(choice.spread_first_runs(problem, count, random) / 3))
        return learner.can_fit

    def audit(self, radius: float) -> Generator[Array, None, bool]:
        """Say whether the audit was made in full, and each run had the sign that was expected."""
        learner, problem = self.learner, self._problem
        wanted = min(FailureTuning.most_audit, FailureTuning.least_audit + len(problem.axes) // 3)
        is_affordable, count = learner.budget.left >= wanted, learner.fill_workers(wanted)
        u, expected = choice.choose_audit(problem, learner, radius, count, learner.open_stream())
        if not u.size:  # There is nothing that it is sure of, so runs anywhere are of use.
            spread = choice.spread_first_runs(problem, wanted + 1, learner.open_stream())
            yield from self._run(problem.x(spread[:, 1 : 1 + learner.budget.left]))
            return False
        g = yield from self._run(problem.x(u))
        return is_affordable and bool(((g <= 0) == expected)[~np.isnan(g)].all())
