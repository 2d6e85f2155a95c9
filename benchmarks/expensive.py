"""What the surrogate makes of problems whose Pf is known, and how many runs it takes."""

import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from problems import PROBLEMS
from timing import CASES

import momrel

SEEDS = 8


def _learn(task):
    """Return the ratio to the true Pf, the runs, the seconds, and whether it converged and held."""
    (declared, pf), started = PROBLEMS[task[0]], time.process_time()
    result = momrel.run(momrel.load(declared), methods="surrogate", seed=task[1])
    found = result.results["surrogate"]
    holds = bool(found.ci95 and found.ci95[0] <= pf <= found.ci95[1])
    seconds = time.process_time() - started
    return (found.pf or 0) / pf, found.evaluations, seconds, found.converged, holds


def hard_problems():
    """Each limit state is one black box, so no failure mode has an output of its own."""
    with ProcessPoolExecutor() as pool:
        for name in PROBLEMS:
            rows = list(pool.map(_learn, [(name, seed) for seed in range(SEEDS)]))
            ratios, runs, seconds, converged, holds = zip(*rows, strict=True)
            right = sum(abs(ratio - 1) <= 0.2 for ratio in ratios)
            held = sum(c and h for c, h in zip(converged, holds, strict=True))
            figure = (
                f"{right}/{SEEDS} within 20%; {sum(converged)} converged, {held} held; "
                f"{median(runs):.0f} runs, {median(seconds):.1f} s"
            )
            yield f"Surrogate, {name}", figure, None


def frame():
    case = momrel.load(CASES / "frame" / "frame.yaml")
    pf = momrel.run(
        case, allow_code=True, methods="importance", samples=40_000, max_evaluations=1e5
    ).pf
    runs = [momrel.run(case, allow_code=True, methods="surrogate", seed=s) for s in range(SEEDS)]
    worst, most = max(abs(run.pf / pf - 1) for run in runs), max(run.model_runs for run in runs)
    figure = f"within {worst:.0%} of importance sampling, in at most {most} runs"
    yield "Surrogate, 21-variable frame", figure, worst <= 0.1 and most <= 80


BENCHMARKS = (frame, hard_problems)
