"""A case that has been sampled: its weighted samples, and the Pf of closely related questions."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from momrel.case.case import Case
from momrel.estimates.weighted import WeightedSample, draw_failures, draw_today
from momrel.methods.budget import Budget
from momrel.methods.job import Job, Posterior
from momrel.methods.sampling.adaptation import adapt, make_proposal
from momrel.methods.sampling.automatic import automatic
from momrel.methods.sampling.importance import IMPORTANCE
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.path_average import PathEstimate, average_paths
from momrel.methods.sampling.posterior import fit_frame
from momrel.methods.sampling.proposal import Proposal
from momrel.methods.sampling.strata import Region
from momrel.numerics import Array, normal
from momrel.options import Options
from momrel.problem.paths import CasePaths
from momrel.problem.space import build_space
from momrel.results import MethodResult, PathResult, SamplingResult
from momrel.runtime import streams


class SampledTuning:
    """Tuned constants of the figures that accompany an answer."""

    # The answer's own search has been made, so a related one needs this share of its effort.
    effort = 0.1
    # Figures that are printed to 0.01 in β at best need no smaller CoV.
    cov = 0.04
    # A changed case gets at most this many evaluations of the answer's own proposal.
    most_evaluations = 5_000_000
    # If that leaves a larger CoV, the proposal does not suit it, and it is searched anew.
    unsuited_cov = 0.1


def make_path_job(paths: CasePaths, options: Options) -> Job:
    """Return the job of finding failure in the steps after the known survival."""
    return Job.of(paths.at(range(paths.survived + 1, paths.steps + 1)), options)


class SampledCase:
    """The paths of a case, with the proposal that suits its failures.

    A method that has drawn no whole paths leaves `centres` of failure, from which one is made.
    """

    def __init__(
        self,
        paths: CasePaths,
        result: MethodResult,
        options: Options,
        centres: Sequence[Array] = (),
    ) -> None:
        self.paths, self.result, self._centres = paths, result, centres
        self.options = Options(
            seed=options.seed, workers=options.workers, transform=options.transform
        )
        self._repair = options.repair
        self._baselines: dict[int, PathEstimate | None] = {}

    @cached_property
    def _plan(self) -> tuple[Proposal, Posterior]:
        if isinstance(self.result, PathResult) and self.result.proposal:
            plan: tuple[Proposal, Posterior] = self.result.proposal.value
            return plan
        posterior = Posterior(Mixture.standard(self.paths.kept), 0.0)
        job = make_path_job(self.paths, self.options)._replace(posterior=posterior)
        centres = [*self._centres, *getattr(self.result, "failures", ())]
        regions = []
        if centres and self.result.pf:
            regions.append(Region(Mixture.around(np.array(centres)), math.log(self.result.pf)))
        return adapt(job._replace(effort=SampledTuning.effort), regions), posterior

    @property
    def framed(self) -> CasePaths:
        """The paths to which the v of the samples belongs."""
        paths = self._plan[0].paths
        assert isinstance(paths, CasePaths)
        return paths

    @cached_property
    def failures(self) -> WeightedSample:
        """The states in which the structure first fails."""
        return draw_failures(self._plan[0].for_whole_period(), self.options.seed)

    @property
    def likely(self) -> Proposal:
        """A proposal that suits the evidence and the known survival, and seeks no failure."""
        job = make_path_job(self.framed, self.options)
        return make_proposal(job._replace(posterior=self._plan[1]), [])

    @cached_property
    def today(self) -> WeightedSample:
        """The variables, given the evidence and the known survival."""
        return draw_today(self.likely, self.options.seed)

    def solve(self, paths: CasePaths, cov: float, most: int | None = None) -> SamplingResult:
        """Find the Pf of other paths, by a search and a sample of their own."""
        options = self.options._replace(target_cov=cov)
        options = options._replace(max_evaluations=most or options.max_evaluations)
        return automatic(make_path_job(paths, options)._replace(effort=SampledTuning.effort))

    def find_beta(self, changed: Case, finer: int = 1) -> float | None:
        """Return β of the case with other distributions or parameters. No model is run.

        Both cases are sampled with the same random numbers, so that their difference is precise.
        `finer` multiplies the number of paths.
        """
        space = build_space(changed, self.options._replace(repair=self._repair))
        paths = CasePaths(changed, space, self.paths.model)
        if finer not in self._baselines:
            self._baselines[finer] = self.resample(self.paths, finer=finer)
        own = self._baselines[finer]
        found = own and self.resample(paths, own.sums.paths)
        if own and found and self.result.beta is not None:
            estimates = own.estimate, found.estimate
            if max(each.cov for each in estimates) < SampledTuning.unsuited_cov:
                before, after = (normal.beta_of_log(each.log_pf) for each in estimates)
                return self.result.beta + after - before
        return self.solve(paths, SampledTuning.cov).beta

    def resample(
        self, paths: CasePaths, count: int | None = None, finer: int = 1
    ) -> PathEstimate | None:
        """Sample other paths with the answer's proposal, or return None if it does not fit them."""
        (proposal, posterior), frame = self._plan, None
        if (paths.kept, len(paths.intervals)) != (self.paths.kept, len(self.paths.intervals)):
            return None
        if self.framed.frame:  # The slab of the measurements moves, and the samples move with it.
            frame = fit_frame(paths, streams.POSTERIOR.open(self.options.seed), Budget(0))
        options = self.options._replace(
            samples=count,
            target_cov=SampledTuning.cov / math.sqrt(finer),
            max_evaluations=finer * SampledTuning.most_evaluations,
        )
        paths = paths.in_frame(frame, self.framed.log_unit)
        job = make_path_job(paths, options)._replace(posterior=posterior)
        found = average_paths(job, proposal.for_whole_period()._replace(paths=paths), IMPORTANCE)
        if found.estimate.interrupted:
            raise KeyboardInterrupt
        return found
