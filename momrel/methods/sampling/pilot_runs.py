"""Pilot runs: one small run of subset simulation, and one of scaled-sigma sampling.

These are the two variants in `sequential`. They use no design point, so they give a rough Pf that
is independent of FORM, and failed points from wherever failure matters.
"""

import math

from momrel.methods.job import Job
from momrel.methods.sampling.estimator import USEFUL_COV, Estimate
from momrel.methods.sampling.sequential import (
    CHAIN_LENGTH,
    VARIANTS,
    Landscape,
    ScaledSigma,
    run_stages,
    variant_of,
)
from momrel.runtime import streams

LOWEST_LOG_PF = math.log(1e-40)  # No structure's safety depends on a check below this.
_USUAL_CHAINS = 400  # These give a CoV of about 0.2 at a Pf of 1e-6.
_QUICK_CHAINS = 100  # These give about 0.4, which still shows a gross miss.
LEAST_CHAINS = 20  # With fewer, the chains all descend from one or two samples.
_USUAL_STAGES = 8  # This many reach a Pf of 1e-8.
_LIMIT_DIVISOR = 4  # Each of the two runs is planned for a quarter, so it may take twice as long.
# If even the better run has a CoV above this, it is too rough to check anything, and is repeated.
_REPEAT_COV = USEFUL_COV / 2
_REPEAT_CHAINS = 5  # This many times the chains more than halve the CoV.
_REPEAT_ROOM = 8  # The repeat needs about five times the evaluations, and this leaves a margin.
_PATH_WORK = 1e9  # With evidence or time, the runs take about this many nanoseconds at most.
_MOST_SCALED = 400  # Among more variables, scaled sigma takes dozens of stages, and ends too rough.
# A stage holds ten states of each chain, so this many coordinates of the seeds take 32 MB.
_SEED_COORDINATES = 400_000


def count_most_chains(job: Job) -> int:
    """Return how many chains fit in memory."""
    return max(_QUICK_CHAINS, _SEED_COORDINATES // job.problem.dimension)


def survey(job: Job) -> Landscape:
    """Return the job's problem as sequential Monte Carlo sees it."""
    return Landscape.of(job.problem, bool(job.posterior and job.posterior.is_narrowed))


def repeat_pilot(job: Job, pilot: Estimate) -> Estimate:
    """Run a pilot's variant again with more chains. If that finds nothing, return the pilot."""
    chains = min(_REPEAT_CHAINS * _USUAL_CHAINS, count_most_chains(job))
    random = streams.PILOT_RUNS.open(job.options.seed, 2, VARIANTS.index(variant_of(pilot)))
    again = run_stages(
        survey(job), variant_of(pilot)(), chains, random, job.budget.left, LOWEST_LOG_PF
    )
    return again if again.has_failures else pilot


def run_pilots(
    job: Job, limit: int, attempt: int = 0, lowest_log_pf: float = LOWEST_LOG_PF
) -> list[Estimate]:
    """Return an estimate from each variant, within `limit` evaluations in all.

    Each `attempt` is independent of the others. Number 2 is kept for `repeat_pilot`.
    """
    # The trials of whole paths will improve on these runs, so a slow case need not wait for them.
    affordable = _PATH_WORK / job.problem.cost if job.posterior else math.inf
    limit = int(
        min(limit, max(affordable, _LIMIT_DIVISOR * _USUAL_STAGES * CHAIN_LENGTH * _QUICK_CHAINS))
    )
    chains = min(
        max(_QUICK_CHAINS, int(_USUAL_CHAINS * job.effort)),
        count_most_chains(job),
        max(LEAST_CHAINS, limit // (_LIMIT_DIVISOR * _USUAL_STAGES * CHAIN_LENGTH)),
    )
    pilots: list[Estimate] = []
    for number, variant in enumerate(VARIANTS):
        if job.posterior and variant is ScaledSigma and job.problem.dimension > _MOST_SCALED:
            pilots.append(Estimate(variant.estimator, 0))
            continue
        job.progress("Exploring", 0, limit)
        random = streams.PILOT_RUNS.open(job.options.seed, attempt, number)
        pilots.append(run_stages(survey(job), variant(), chains, random, limit, lowest_log_pf))
        limit -= pilots[-1].evaluations
    best = min(pilots, key=lambda pilot: pilot.cov)
    if best.has_failures and best.cov > _REPEAT_COV and limit > _REPEAT_ROOM * best.evaluations:
        more_chains = _REPEAT_CHAINS * chains
        stages = variant_of(best)()
        again = run_stages(survey(job), stages, more_chains, random, limit, lowest_log_pf)
        kept = again if again.has_failures else best
        kept = kept._replace(evaluations=best.evaluations + again.evaluations)
        pilots = [kept if pilot is best else pilot for pilot in pilots]
    return pilots
