"""The speed of the default run on rare events, and what Sobol points gain."""

import json
import sys

from core import COLLAPSE, PEER, run
from problems import PROBLEMS
from timing import COLD_FORM, MOMREL, case_file, measure, seconds

import momrel
from momrel.methods.approximate.form import form
from momrel.methods.job import Job
from momrel.methods.sampling.density import choose_density
from momrel.methods.sampling.directional import directional_sampling
from momrel.methods.sampling.importance import sample_from
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.options import Options
from momrel.studies.context import Context
from momrel.studies.run.workings import prepare


def beside_openturns():
    commands = run(COLLAPSE, "--target-cov", 0.01), [*PEER, "importance", COLLAPSE, 0.01]
    pf = json.loads(measure([*commands[0], "--format", "json"])[0])["pf"]
    if abs(pf / float(measure(commands[1])[0]) - 1) > 0.06:
        sys.exit("the two programs are not solving the same problem")
    ours, theirs = seconds(*commands, turns=21)
    figures = f"{ours * 1e3:.0f} against {theirs * 1e3:.0f} ms"
    yield "Pf to a CoV of 0.01", f"{ours / theirs:.2f} of the time: {figures}", ours <= theirs


def hard_problems():
    for name, (declared, _) in PROBLEMS.items():
        ours, cold = seconds([MOMREL, "run", case_file("hard", **declared)], COLD_FORM, turns=3)
        yield "Default run", f"{name}: {ours / cold:.1f} cold FORM runs", ours <= 10 * cold


def sobol_gain():
    """The variance with independent draws over that with Sobol points, for the same work."""
    options = Options(samples=2_000_000)
    for name in (
        "parabola",
        "four design points",
        "corner",
        "mode without notice",
        "plane, 10 variables",
        "20 exponentials",
    ):
        job = Job.of(prepare(momrel.load(PROBLEMS[name][0]), options, Context())[1], options)
        job = job._replace(earlier={"form": form(job)})
        plan, gains = choose_density(job, run_pilots(job, 10**6)), []
        for runs in (
            [sample_from(job, plan, 2**19, sobol) for sobol in (False, True)],
            [
                directional_sampling(Job.of(job.problem, job.options), sobol)
                for sobol in (False, True)
            ],
        ):
            plain, scrambled = (run.evaluations * (run.cov or 1) ** 2 for run in runs)
            gains.append(
                f"{plain / scrambled:.1f}" if max(run.cov or 1 for run in runs) < 0.1 else "-"
            )
        yield "Sobol gain", f"{name}: importance {gains[0]}, directional {gains[1]}", None


BENCHMARKS = (beside_openturns, hard_problems, sobol_gain)
