"""How often each method's 95% interval holds the exact Pf, among its runs with no warning.

The target CoV is rough and the budget small, which is when an interval is hardest to get right.
"""

from concurrent.futures import ProcessPoolExecutor

from problems import PROBLEMS

import momrel

METHODS = ("auto", "importance", "subset", "directional", "mcs")
SEEDS, ENOUGH = 200, 30
OPTIONS = {"target_cov": 0.1, "max_evaluations": 1e6, "workers": 1}


def _cell(task):
    name, method = task
    declared, pf = PROBLEMS[name]
    case, silent, covered = momrel.load(declared), 0, 0
    for seed in range(SEEDS):
        result = momrel.run(case, methods=method, seed=seed, **OPTIONS).results[method]
        if not result.warnings:
            silent, covered = silent + 1, covered + (result.ci95[0] <= pf <= result.ci95[1])
        if seed == 19 and not silent:  # it is not a method for this problem
            return "warns in all of the first 20 runs", None
    figure = f"{covered / silent:.1%} of {silent} runs with no warning"
    return figure, covered >= 0.9 * silent if silent >= ENOUGH else None


def coverage():
    tasks = [(name, method) for method in METHODS for name in PROBLEMS]
    with ProcessPoolExecutor() as pool:
        for (name, method), (figure, met) in zip(tasks, pool.map(_cell, tasks), strict=True):
            yield f"Coverage, {method}", f"{name}: {figure}", met


BENCHMARKS = (coverage,)
