"""With a model, one surrogate of its outputs over x and t serves every step and all the evidence.

It learns as `methods/surrogate/learning.py` describes, but from the lives that the assessment
samples: runs go where its error could change a step's Pf, or the weight that the evidence gives.
"""

import math
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from momrel.case.case import Case
from momrel.expression.expression import Expression
from momrel.methods.assessment.adaptation import Plan, plan_sampling
from momrel.methods.assessment.estimate import Estimate
from momrel.methods.assessment.simulation import Batch
from momrel.methods.job import Job
from momrel.methods.surrogate import choice
from momrel.methods.surrogate.answer import CONVERGENCE_ADVICE, FORM_ERROR, make_failure
from momrel.methods.surrogate.learning import AUDIT_MARGIN, NARROW, SEARCH_RADII
from momrel.methods.surrogate.predictor import Surrogate
from momrel.methods.surrogate.runs import Runs
from momrel.numerics import Array, normal
from momrel.options import Options
from momrel.problem.model_problem import ModelBox, ModelFunction, ModelProblem
from momrel.problem.space import Space
from momrel.problem.timeline import CaseTimeline, Formulas
from momrel.results import SamplingResult, SurrogateResult
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.assessment.stakes import Stake, list_stakes
from momrel.warnings import Caution

_LIVES = 2048  # So many lives show where the error matters, in a fraction of a second.
_SETTLED = 2.0  # With less doubt than this, the last importance density still suits the surrogate.
_ASIDE_RUNS = 30  # β before the evidence is only shown, so it may take no more runs than these.


class Learner(Runs):
    def __init__(self, case: Case, space: Space, settings: Options, context: Context) -> None:
        assert case.limit_state and context.runner
        self._case, self._runner, self._seed = case, context.runner, settings.seed
        self._formulas = [case.limit_state, *(each.quantity for each in case.evidence)]
        self._function = self._make_function(case.limit_state)
        problem = ModelProblem(case.names, space.joint, self._function, space.mixing)
        super().__init__(Job.of(problem, settings._replace(workers=1), context.progress))
        self.doubt, self.converged = 0.0, not self._function.used_outputs
        self._rounds = 0

    def _make_function(self, expression: Expression) -> ModelFunction:
        return ModelFunction(expression, self._case, self._runner, self._formulas)

    @property
    def runs(self) -> int:
        return self.job.budget.spent

    @property
    def is_fitted(self) -> bool:
        return self.record.surrogate is not None or not self._function.used_outputs

    @property
    def formulas(self) -> Formulas:
        """Give the formulas on the surrogate as it is now. Where it expects a crash, they fail."""
        surrogate, used = self.record.surrogate, self._function.used_outputs

        def complete(x: Array) -> Array:
            outputs = np.zeros((len(self._runner.model.outputs), x.shape[1]))
            if surrogate and x.size:
                outputs[used] = surrogate.guess_outputs(x)
            return np.vstack([x, outputs])

        cost = surrogate.cost if surrogate else 0.0
        return Formulas(complete, frozenset(self._function.model.variables), cost)

    def _surrogate_of(self, expression: Expression) -> Surrogate | None:
        assert self.record.surrogate
        if max(expression.inputs) < len(self._case.variables):
            return None
        return self.record.surrogate.with_box(ModelBox(self._make_function(expression)))

    def _on_surrogate(self, timeline: CaseTimeline) -> CaseTimeline:
        timeline = timeline.afresh()
        timeline.formulas = self.formulas
        return timeline

    def learn(self, timeline: CaseTimeline) -> CaseTimeline:
        """Run the model until the band of Pf is narrow. Return the timeline on the surrogate."""
        if not self.converged and self.run_first():
            self.converged, self.doubt = self._narrow(timeline, needs_audit=True)
        return self._on_surrogate(timeline)

    def learn_aside(self, timeline: CaseTimeline) -> CaseTimeline | None:
        """Spend a few more runs on another timeline. Return None if they are not enough."""
        if not self._function.used_outputs:
            return timeline
        self.limit = min(self.limit, self.runs + _ASIDE_RUNS)
        return self._on_surrogate(timeline) if self._narrow(timeline, False)[0] else None

    def _narrow(self, timeline: CaseTimeline, needs_audit: bool) -> tuple[bool, float]:
        """Return whether the surrogate has converged, and the doubt that is left."""
        assert timeline.limit_state
        radii, plan, doubt = list(SEARCH_RADII), None, math.inf
        has_learnt = not needs_audit  # The first runs alone are never trusted.
        while True:
            self.record.fit(None)
            is_of_model = self._surrogate_of(timeline.limit_state) is not None
            plan, stakes = self._find_stakes(timeline, plan if doubt < _SETTLED else None)
            doubt, pf = sum(s.doubt for s in stakes), max((s.pf for s in stakes), default=0.0)
            is_blind = plan is None or (is_of_model and not pf)
            is_narrow = not radii if is_blind else doubt <= NARROW and has_learnt
            jumping = [s for s in stakes if is_narrow and self.record.has_jump(s.surrogate)]
            is_narrow &= is_blind or not jumping
            needs_audit &= is_of_model and (bool(radii) or not is_blind)
            self.job.progress("Surrogate", self.runs, min(self.limit, self.runs * 5 // 4 + 1))
            if (is_narrow and not needs_audit) or self.left <= 0:
                return is_narrow and not needs_audit, doubt
            if is_blind:
                self.audit(radii.pop(0))
                doubt = math.inf
            elif is_narrow:
                needs_audit = not self.audit(max(normal.beta_of(min(pf, 0.5)), 0) + AUDIT_MARGIN)
            elif stakes:
                stake = max(jumping or stakes, key=lambda each: each.doubt)
                x = choice.choose_batch(
                    np.asarray,
                    stake.surrogate,
                    stake.population,
                    self.batch_size,
                    self.open_stream(),
                )
                self.record.run_at(self.record.straddle(stake.surrogate, x) if jumping else x)
            has_learnt |= not is_blind

    def _find_stakes(
        self, timeline: CaseTimeline, plan: Plan | None
    ) -> tuple[Plan | None, list[Stake]]:
        self._rounds += 1
        random = streams.LIVES_ON_SURROGATE.open(self._seed, self._rounds)
        timeline = self._on_surrogate(timeline)
        if (plan := plan or plan_sampling(timeline, random, is_rough=True)) is None:
            return None, []
        batch = Batch(timeline, plan.proposal, _LIVES, plan.log_unit, random)
        return plan, list(list_stakes(timeline, batch, self._surrogate_of, random))

    def widen(self, found: Estimate) -> Estimate:
        """Add the surrogate's own error, a quarter of its band, to that of every probability."""
        own = math.hypot(min(self.doubt, 1e3) / 4, FORM_ERROR / 2) * bool(self.record.surrogate)
        cumulative, hazard, instant = (
            curve._replace(cov=np.hypot(curve.cov, own)) for curve in found[2:5]
        )
        return found._replace(cumulative=cumulative, hazard=hazard, instant=instant)

    def explain_lack(self) -> SurrogateResult:
        return make_failure(self.job, self.record.finished)

    def conclude(self, sampled: SamplingResult, widened: SamplingResult) -> SurrogateResult:
        """Return the result with the warnings of the sampling, and the interval of both errors."""
        values = {field.name: getattr(widened, field.name) for field in fields(SamplingResult)}
        values |= {
            "evaluations": self.runs,
            "warnings": (*sampled.warnings, *self._warn()),
            "label": "Surrogate",
            "title": "the surrogate",
            "estimator": None,
            "history": (),
        }
        return SurrogateResult(**values, converged=self.converged)

    def _warn(self) -> Iterator[Caution]:
        if not self.converged:
            yield Caution(
                "not-converged",
                f"the surrogate has not converged after {self.runs:,} runs, so Pf may lie even "
                f"outside its interval; {CONVERGENCE_ADVICE}",
            )
