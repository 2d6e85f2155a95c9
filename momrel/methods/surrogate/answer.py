"""From a fitted surrogate to its Pf, its interval and its design point."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.search import Point, length, search
from momrel.methods.approximate.settings import NOISY
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.sampling.automatic import automatic
from momrel.methods.sampling.estimator import KEPT_FAILURES
from momrel.methods.surrogate.learner import pick_farthest
from momrel.methods.surrogate.population import LEAST_PF, Population, draw_population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array
from momrel.options import Options
from momrel.results import Coordinate, SamplingResult, SurrogateResult, Unstored
from momrel.runtime import streams
from momrel.warnings import Caution


class AnswerTuning:
    """Tuned constants of the final answer from a surrogate."""

    # Limits of the sampling on the surrogate.
    target_cov, most_evaluations = 0.01, 200_000
    # The populations have already searched the surrogate for failure, round by round.
    effort = 0.1
    # Factor on the usual chains, for the population that sets the interval.
    last_population = 3
    # Two standard errors of a population that is worth 800 samples.
    share_error = 0.07
    # Share of the failed samples, the nearest, that is used to locate the modes.
    likely_share = 0.6
    # Failed samples from which the design point is searched for.
    searches = 3
    # Waves this short are as good as random, beside any feature of g.
    noise_frequency = 1e3
    # With a larger share from crashes, Pf rests on planes that may miss much of the crash region.
    crashes_dominate = 0.2
    # A smaller share of Pf is within any interval.
    crashes_matter = 0.01


# The process cannot know that its own form is wrong, so the interval is this much wider in ln Pf.
FORM_ERROR = 0.05
CONVERGENCE_ADVICE = (
    "raise --max-evaluations, with --journal to keep these runs. An output that jumps, such as "
    "pass or fail, may never converge: return the margin itself"
)


class Learnt(NamedTuple):
    surrogate: Surrogate
    population: Population | None  # None if nothing may fail.
    history: tuple[tuple[int, float, float], ...]
    converged: bool = False


def _sample(job: Job, surrogate: Surrogate) -> SamplingResult:
    """Sample the surrogate. The model's noise is drawn too, since it makes failure likelier."""
    random = streams.SURROGATE_NOISE.open(job.options.seed)
    waves = AnswerTuning.noise_frequency * random.standard_normal((len(surrogate.processes), 2, 1))

    def noisy(x: Array) -> Array:
        # Like a solver's noise, this is a fixed function of the inputs, with unit variance.
        phases = waves * surrogate.describe(x).straightened.sum(axis=1)
        return surrogate(x, np.sin(phases).sum(axis=1))

    return _sample_function(job, noisy, surrogate.cost)


def _sample_function(job: Job, function: Callable[[Array], Array], cost: float) -> SamplingResult:
    options = Options(
        seed=job.options.seed,
        target_cov=AnswerTuning.target_cov,
        max_evaluations=AnswerTuning.most_evaluations,
        workers=1,
    )
    problem = job.problem.uncounted.with_function(function, cost)
    return automatic(Job.of(problem, options)._replace(effort=AnswerTuning.effort))


def _widen(sampled: SamplingResult, population: Population) -> tuple[float, float]:
    """Join the band of Pf with the error of the sampling and of the surrogate's form."""
    assert sampled.pf and sampled.ci95
    own = math.hypot(math.log(sampled.ci95[1] / sampled.pf), FORM_ERROR)
    with np.errstate(all="ignore"):
        bands = np.log(np.array([population.lowest, population.highest]) / population.pf)
        # Each ratio is itself only sampled, and the more roughly the further it is from 1.
        bands = np.abs(bands) + AnswerTuning.share_error * np.sqrt(np.expm1(np.abs(bands)))
    below, above = np.hypot(np.nan_to_num(bands, nan=np.inf), own)
    # The limit of the crashes is a guess, so their share may be twice as large.
    high = sampled.pf * np.exp(min(above, 700)) * (1 + population.of_crashes / population.highest)
    return float(sampled.pf * np.exp(-below)), min(1.0, float(high))


def _estimate(job: Job, learnt: Learnt) -> tuple[SamplingResult | None, tuple[float, float]]:
    if not learnt.population:
        return None, (0.0, LEAST_PF)
    sampled = _sample(job, learnt.surrogate)
    if sampled.interrupted:
        raise KeyboardInterrupt
    if sampled.status != "ok":
        low = sampled.ci95[0] if sampled.ci95 else 0.0
        return None, (min(low, learnt.population.lowest), min(1.0, learnt.population.highest))
    random = streams.SURROGATE_ROUNDS.open(job.options.seed, 0)
    problem = job.problem.uncounted
    population = draw_population(problem, learnt.surrogate, random, AnswerTuning.last_population)
    low, high = _widen(sampled, population := population or learnt.population)
    if population.of_crashes > AnswerTuning.crashes_dominate * population.highest:
        # The population then holds too few of the true failures to say how likely they are.
        alone = _sample_function(job, learnt.surrogate.without_crashes, learnt.surrogate.cost)
        low = min(low, alone.ci95[0] if alone.ci95 else 0.0)
    return sampled, (low, high)


def make_result(job: Job, learnt: Learnt, interrupted: bool = False) -> SurrogateResult:
    """Return the answer. With no failure to be found on the surrogate, that is only a bound."""
    sampled, (low, high) = _estimate(job, learnt)
    if sampled is None and not learnt.converged:
        return _make_empty(job, _describe_lack(job, low, high), interrupted)
    population, problem = learnt.population, job.problem.uncounted
    return SurrogateResult(
        status="ok" if sampled else "bound",
        beta=sampled.beta if sampled else None,
        pf=sampled.pf if sampled else float(low > 0.5),
        evaluations=job.budget.spent,
        warnings=tuple(_warn(job, learnt, sampled, (low, high))),
        title="the surrogate",
        cov=(high - low) / (4 * sampled.pf) if sampled and sampled.pf else None,
        ci95=(low, high),
        seed=job.options.seed,
        undefined=sampled.undefined if sampled else 0.0,
        interrupted=interrupted,
        history=learnt.history,
        failures=_pick_failures(population) if sampled and population else (),
        converged=learnt.converged,
        design_point=_find_design_point(problem, learnt.surrogate, population)
        if sampled and population
        else None,
        function=Unstored(learnt.surrogate),
    )


def make_failure(job: Job, finished: int) -> SurrogateResult:
    """Return the result of a surrogate that has too few runs to be fitted."""
    advice = (
        "raise --max-evaluations"
        if finished and finished >= job.budget.spent
        else "correct the model"
    )
    return _make_empty(job, f"{finished} finished runs are too few for a surrogate; {advice}")


def _make_empty(job: Job, reason: str, interrupted: bool = False) -> SurrogateResult:
    return SurrogateResult(
        status="failed",
        evaluations=job.budget.spent,
        reason=reason,
        seed=job.options.seed,
        undefined=0.0,
        interrupted=interrupted,
        converged=False,
    )


def _describe_lack(job: Job, low: float, high: float) -> str:
    side = "safe" if low > 0.5 else "failed"
    return (
        f"after {job.budget.spent:,} runs it has found no {side} region, and cannot rule one out; "
        "check the limit state, or raise --max-evaluations"
    )


def _warn(
    job: Job, learnt: Learnt, sampled: SamplingResult | None, interval: tuple[float, float]
) -> Iterator[Caution]:
    if not learnt.converged:
        yield Caution(
            "not-converged",
            f"the surrogate has not converged after {job.budget.spent:,} runs, so Pf may lie even "
            f"outside {interval[0]:.2e} to {interval[1]:.2e}; {CONVERGENCE_ADVICE}",
        )
    if sampled is None and interval[0] > 0.5:
        yield Caution(
            "all-failures",
            "the surrogate fails everywhere; check that the limit state is positive where the "
            "structure is safe",
        )
        return
    if sampled is None:
        yield Caution(
            "no-failures",
            f"the surrogate finds no failure as likely as {interval[1]:.0e}, so there is only a "
            "bound",
        )
        return
    yield from (caution for caution in sampled.warnings if caution.code == "methods-disagree")
    population = learnt.population
    if (
        population
        and (share := population.of_crashes / population.highest) > AnswerTuning.crashes_matter
    ):
        yield Caution(
            "undefined-samples",
            f"about {share:.0%} of Pf is from where the model seems to crash although the "
            "structure may be safe; that counts as failure, so make the model return a value there",
            "doubt" if share > AnswerTuning.crashes_dominate else None,
        )
    if scattered := len(learnt.surrogate.crash_region.scattered):
        yield Caution(
            "undefined-region",
            f"{scattered} of the model's crashes lie amid runs that finished, and the surrogate "
            "passes over them; if their cause was outside the model, run again with --journal, "
            "which tries only those anew",
        )


def _pick_failures(population: Population) -> tuple[Array, ...]:
    """Return a few likely failed points that lie far apart, so that each failure mode has one."""
    failed = population.u[:, ~(population.band.middle > 0)].T
    distances = np.linalg.norm(failed, axis=1)
    likely = (
        failed[distances <= np.quantile(distances, AnswerTuning.likely_share)]
        if len(failed)
        else failed
    )
    return tuple(likely[pick_farthest(likely, likely[:0], KEPT_FAILURES)])


def _find_design_point(
    problem: Problem, surrogate: Surrogate, population: Population
) -> Mapping[str, Coordinate] | None:
    """Search on the surrogate from the likeliest failed samples. At a kink, take the best one."""
    smooth = problem.with_function(surrogate.without_crashes, surrogate.cost)
    failed = np.unique(population.u[:, ~(population.band.middle > 0)], axis=1)
    if not failed.size:
        return None
    starts = failed[:, np.argsort((failed * failed).sum(axis=0))[: AnswerTuning.searches]].T
    paths = [search(lambda u: Point(u, *smooth.tangent(u)), start, NOISY) for start in starts]
    if ends := [path.points[-1].u for path in paths if path.converged]:
        return smooth.coordinates(min(ends, key=length))
    nearest = min((path.points[-1].u for path in paths), key=length)
    return smooth.coordinates(nearest, -nearest) if nearest.any() else None
