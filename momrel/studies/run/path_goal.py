"""With evidence or time, one surrogate of the model's outputs over x and t serves every step.

It learns as `methods/surrogate/failure.py` describes, but from sample paths: runs go where its
error could change a step's Pf, or the weight that the evidence gives.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.case.history import Observation
from momrel.expression.expression import Expression
from momrel.external.runner import Runner
from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling.adaptation import make_proposal
from momrel.methods.sampling.automatic import automatic
from momrel.methods.sampling.density import explore
from momrel.methods.sampling.mixture import resample
from momrel.methods.sampling.paths import Batch
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.methods.sampling.posterior import condition
from momrel.methods.sampling.proposal import Proposal
from momrel.methods.surrogate.answer import CONVERGENCE_ADVICE, FORM_ERROR
from momrel.methods.surrogate.failure import FailureGoal, FailureTuning, Stake
from momrel.methods.surrogate.population import Population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array
from momrel.problem.model_problem import ModelBox, ModelFunction, ModelProblem
from momrel.problem.paths import CasePathBatch, CasePaths, ModelOutputs
from momrel.problem.space import Space
from momrel.results import SurrogateResult
from momrel.runtime import streams
from momrel.studies.run.sampled import make_path_job
from momrel.warnings import Caution

if TYPE_CHECKING:
    from numpy.random import Generator


class PathGoalTuning:
    """Tuned constants of the learning from sample paths."""

    # This many paths show where the error matters, in a fraction of a second.
    paths = 2048
    # The limit state is looked at in this many steps, which are spread over the period.
    steps = 6
    # A step counts as if it had at least this share of the steps' mean Pf, so none rules the runs.
    least_share = 0.02
    # This many paths stand for those that fail, and as many for those that survive.
    points = 600
    # That many paths cannot tell a smaller effect of a measurement from none.
    least_sensitivity = 0.1
    # With a narrower band of Pf, the last proposal still suits the surrogate.
    settled = 2.0
    # A β that is only shown, such as that before the evidence, may take this many more runs.
    further_runs = 30
    # This many evaluations of a surrogate take about a minute.
    evaluations = 30_000_000


class PathGoal(FailureGoal):
    """The runs that give Pf with evidence or time. It is called with the job, to begin."""

    def __init__(self, case: Case, space: Space, runner: Runner) -> None:
        assert case.limit_state
        self._case, self._space, self._runner = case, space, runner
        self._formulas = [case.limit_state, *(each.quantity for each in case.evidence)]
        self._function = ModelFunction(case.limit_state, case, runner, self._formulas)
        self._formula, self._proposal, self._rounds = case.limit_state, list[Proposal](), 0
        self._paths = CasePaths(case, space, self._find_outputs(None))

    def __call__(self, job: Job) -> "PathGoal":
        case, space = self._case, self._space
        problem = ModelProblem(case.names, space.joint, self._function, space.mixing)
        super().__init__(job._replace(problem=CountedProblem(problem, job.budget)))
        self.is_of_model = self._uses_model(self._formula)
        return self

    @property
    def paths(self) -> CasePaths:
        """The case's paths on the surrogate as it is now."""
        return self._paths.with_model(self._find_outputs(self.fitted))

    def _uses_model(self, formula: Expression) -> bool:
        return max(formula.inputs, default=0) >= len(self._case.variables)

    def _find_outputs(self, fitted: Surrogate | None) -> ModelOutputs:
        """Where the surrogate expects a crash, the outputs have no value, and the paths fail."""
        used, count = self._function.used_outputs, len(self._runner.model.outputs)

        def predict(x: Array) -> Array:
            outputs = np.zeros((count, x.shape[1]))
            if fitted:
                outputs[used] = fitted.guess_outputs(x)
            return outputs

        inputs = frozenset(self._function.model.variables)
        return ModelOutputs(predict, inputs, fitted.cost if fitted else 0.0)

    def plan_runs(self) -> Iterator[Array]:
        if self._function.used_outputs:
            yield from super().plan_runs()
        else:
            self.result = self.conclude(converged=True)

    def learn_further(self, paths: CasePaths, formula: Expression) -> CasePaths | None:
        """Spend a few more runs on other paths, which fail by this formula, and return them.

        The result is None if those runs are not enough.
        """
        learner, budget = self.learner, self.learner.budget
        if self._function.used_outputs:
            whole, limit = self._paths, budget.limit
            self._paths, self._formula, self._proposal = paths, formula, []
            self.is_of_model = self._uses_model(formula)
            budget.limit = min(limit, budget.spent + PathGoalTuning.further_runs)
            plan = self.narrow_band(FailureTuning.narrow, has_learnt=True, is_audited=True)
            has_converged = learner.follow(plan)
            self._paths, budget.limit = whole, limit
            if not has_converged:
                return None
        return paths.with_model(self._find_outputs(self.fitted))

    def to_x(self, points: Array) -> Array:
        return points

    def is_blind(self) -> bool:
        has_failure = any(stake.pf for stake in self.stakes)
        return not self._proposal or (self.is_of_model and not has_failure)

    def is_bracketed(self) -> bool:
        return not self.is_of_model or super().is_bracketed()

    def is_decided(self, result: SurrogateResult) -> bool:
        is_on_hazard = self._case.time and self._case.time.target == "hazard"
        return bool(is_on_hazard) or super().is_decided(result)

    def fit(self) -> tuple[Surrogate, Sequence[Stake]]:
        self.fitted, self._rounds = self.learner.fit(), self._rounds + 1
        self.report("Surrogate")
        if self._proposal and self.stakes and self.uncertainty < PathGoalTuning.settled:
            earlier = self._proposal[0].paths
            assert isinstance(earlier, CasePaths)
            paths = earlier.with_model(self._find_outputs(self.fitted))
            self._proposal = [self._proposal[0]._replace(paths=paths)]
        else:
            self._proposal = self._propose_roughly()
        random = streams.PATHS_ON_SURROGATE.open(self.job.options.seed, self._rounds)
        return self.fitted, [s for each in self._proposal for s in self._list_stakes(each, random)]

    def _make_job(self) -> Job:
        options = self.job.options._replace(max_evaluations=PathGoalTuning.evaluations)
        return make_path_job(self.paths, options)._replace(needs_rows=self.job.needs_rows)

    def _propose_roughly(self) -> list[Proposal]:
        """Return a proposal from one quick search, or none if nothing agrees with the evidence."""
        if not (job := condition(self._make_job()._replace(effort=0.0), always=True)):
            return []
        regions = explore(job, run_pilots(job, job.budget.left, 2 + self._rounds))
        return [make_proposal(job, [regions])]

    def _surrogate_of(self, formula: Expression) -> Surrogate | None:
        if not (self.fitted and self._uses_model(formula)):
            return None
        function = ModelFunction(formula, self._case, self._runner, self._formulas)
        return self.fitted.with_box(ModelBox(function))

    @np.errstate(all="ignore")
    def _list_stakes(self, proposal: Proposal, random: "Generator") -> list[Stake]:
        """Follow some paths. Each formula that uses the model has a stake."""
        paths, size, tuning = self._paths, len(self._case.variables), PathGoalTuning
        batch, stakes = Batch(proposal, tuning.paths, random, Budget(0)), []
        wanted = np.linspace(paths.survived + 1, paths.steps, tuning.steps).round()
        xs, weights, pfs, fails, survives = [], [], [], 0 * batch.weights, batch.weights
        for step in batch.follow():
            fails, survives = fails + step.fails_first, step.survives
            if step.number in wanted:
                xs.append(batch.paths.inputs(step.number, step.y)[:size].copy())
                weights.append(step.tried)
                pfs.append(step.fails.sum())
        if not (total := (fails + survives).sum()):
            return []
        if (fitted := self._surrogate_of(self._formula)) and any(pfs):
            scales = np.array(pfs) + tuning.least_share * np.mean(pfs)
            shares = np.concatenate([w / scale for w, scale in zip(weights, scales, strict=True)])
            x, shares = np.hstack(xs)[:, shares > 0], shares[shares > 0]
            pf, band = float(max(pfs) / total), fitted.band(x)
            shares *= pf / (np.array(pfs) / scales).sum()
            is_open = (band.low <= 0) & (band.high > 0) | (np.abs(band.crash_margin) < 1)
            stakes.append(Stake(fitted, Population(x, shares, band), shares @ is_open / pf, pf))
        groups = [resample(each, tuning.points, random) for each in (fails, survives) if each.any()]
        chosen = batch.paths.select(np.concatenate(groups))
        assert isinstance(chosen, CasePathBatch)
        for observation in paths.evidence:
            if fitted := self._surrogate_of(observation.shortfall or observation.quantity):
                x = chosen.as_observed(observation)[:size].copy()
                stakes.append(_weigh_evidence(observation, fitted, x))
        return stakes

    def conclude(self, converged: bool, interrupted: bool = False) -> SurrogateResult:
        """Sample the surrogate, and add its own error, a quarter of its band, to every interval."""
        sampled = automatic(job := self._make_job()._replace(effort=0.1))
        runs, warnings = self.learner.budget.spent, sampled.warnings
        if not converged:
            message = (
                f"the surrogate has not converged after {runs:,} runs, so Pf may lie even outside "
                f"its interval; {CONVERGENCE_ADVICE}"
            )
            warnings += (Caution("not-converged", message),)
        result = SurrogateResult.of(
            sampled,
            converged=converged,
            evaluations=runs,
            warnings=warnings,
            label="Surrogate",
            title="the surrogate",
            estimator=None,
            checks=None,
            check_labels=(),
            plain_samples=None,
            history=(),
            interrupted=interrupted or sampled.interrupted,
        )
        if not (self.fitted and job.problem.paths and result.ci95 and result.pf and result.cov):
            return result
        # A surrogate that has not converged underrates its own error, so it gets twice as much.
        own = math.hypot(min(self.uncertainty, 1e3) / (4 if converged else 2), FORM_ERROR / 2)
        below, above = np.hypot(np.log(np.maximum(result.ci95, 1e-300) / result.pf), 2 * own)
        return replace(
            result,
            cov=math.hypot(result.cov, own),
            ci95=(result.pf * math.exp(-below), min(1.0, result.pf * math.exp(min(above, 700)))),
            curves=result.curves and result.curves.widen(own),
        )


def _weigh_evidence(observation: Observation, fitted: Surrogate, x: Array) -> Stake:
    band, points = fitted.band(x), PathGoalTuning.points
    if observation.shortfall:
        # These paths all meet the condition. As many again, which do not, are as uncertain.
        uncertainty = 2 * np.count_nonzero(band.high > 0) / points
        return Stake(fitted, Population(x, np.full(x.shape[1], 1e-9), band), uncertainty)
    # An error in the measured quantity moves ln Pf by the failures' residual less the survivors'.
    residuals = band.middle.reshape(-1, points).mean(axis=1) / observation.error
    widths = np.nan_to_num(band.high - band.low) / observation.error
    uncertainty = (np.ptp(residuals) + PathGoalTuning.least_sensitivity) * widths.mean()
    centred = band._replace(low=-widths, middle=0 * widths, high=widths + 1e-300)
    return Stake(fitted, Population(x, widths + 1e-300, centred), float(uncertainty))
