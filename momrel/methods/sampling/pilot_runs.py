"""Pilot runs: one small run of subset simulation, and one of scaled-sigma sampling.

Both are implemented in `sequential`. They use no design point, so they give a rough Pf that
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


class PilotTuning:
    """Tuned constants of the pilot runs."""

    # Number of chains. 400 give a CoV of about 0.2 at a Pf of 1e-6.
    usual_chains = 400
    # 100 give about 0.4, which still shows a gross miss.
    quick_chains = 100
    # Stages to reach a Pf of 1e-8.
    usual_stages = 8
    # Each of the two runs is planned for a quarter of the limit, so it may take twice as long.
    limit_divisor = 4
    # If even the better run has a larger CoV, it is too rough to check anything, and is repeated.
    repeat_cov = USEFUL_COV / 2
    # Factor on the chains of the repeat, which more than halves the CoV.
    repeat_chains = 5
    # The repeat needs about five times the evaluations, and this leaves a margin.
    repeat_room = 8
    # Rough limit on the runs' nanoseconds, with evidence or time.
    path_work = 1e9
    # Among more variables, scaled sigma takes dozens of stages, and ends too rough.
    most_scaled = 400
    # Limit on the seeds' coordinates. With ten states of each chain, a stage then takes 32 MB.
    seed_coordinates = 400_000


LOWEST_LOG_PF = math.log(1e-40)  # No structure's safety depends on a check below this.
LEAST_CHAINS = 20  # With fewer, the chains all descend from one or two samples.


def count_most_chains(job: Job) -> int:
    """Return how many chains fit in memory."""
    return max(PilotTuning.quick_chains, PilotTuning.seed_coordinates // job.problem.dimension)


def survey(job: Job) -> Landscape:
    """Return the job's problem as sequential Monte Carlo sees it."""
    return Landscape.of(job.problem, bool(job.posterior and job.posterior.is_narrowed))


def repeat_pilot(job: Job, pilot: Estimate) -> Estimate:
    """Run a pilot's variant again with more chains. If that finds nothing, return the pilot."""
    chains = min(PilotTuning.repeat_chains * PilotTuning.usual_chains, count_most_chains(job))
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
    affordable = PilotTuning.path_work / job.problem.cost if job.posterior else math.inf
    limit = int(
        min(
            limit,
            max(
                affordable,
                PilotTuning.limit_divisor
                * PilotTuning.usual_stages
                * CHAIN_LENGTH
                * PilotTuning.quick_chains,
            ),
        )
    )
    chains = min(
        max(PilotTuning.quick_chains, int(PilotTuning.usual_chains * job.effort)),
        count_most_chains(job),
        max(
            LEAST_CHAINS,
            limit // (PilotTuning.limit_divisor * PilotTuning.usual_stages * CHAIN_LENGTH),
        ),
    )
    pilots: list[Estimate] = []
    for number, variant in enumerate(VARIANTS):
        if (
            job.posterior
            and variant is ScaledSigma
            and job.problem.dimension > PilotTuning.most_scaled
        ):
            pilots.append(Estimate(variant.estimator, 0))
            continue
        job.progress("Exploring", 0, limit)
        random = streams.PILOT_RUNS.open(job.options.seed, attempt, number)
        pilots.append(run_stages(survey(job), variant(), chains, random, limit, lowest_log_pf))
        limit -= pilots[-1].evaluations
    best = min(pilots, key=lambda pilot: pilot.cov)
    if (
        best.has_failures
        and best.cov > PilotTuning.repeat_cov
        and limit > PilotTuning.repeat_room * best.evaluations
    ):
        more_chains = PilotTuning.repeat_chains * chains
        stages = variant_of(best)()
        again = run_stages(survey(job), stages, more_chains, random, limit, lowest_log_pf)
        kept = again if again.has_failures else best
        kept = kept._replace(evaluations=best.evaluations + again.evaluations)
        pilots = [kept if pilot is best else pilot for pilot in pilots]
    return pilots
