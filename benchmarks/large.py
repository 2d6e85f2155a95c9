"""Cases with thousands of variables. Time is CPU time, counted in cold FORM runs."""

import math

from timing import COLD_FORM, MOMREL, case_file, cpu_seconds, megabytes

_INDEX = 3  # The capacity is this many standard deviations of the sum above its mean.


def _sum_of_lognormals(count):
    """No two have the same scatter, since equal curvatures would be an easy case."""
    covs = {f"x{i}": 0.1 + 0.1 * i / count for i in range(count)}
    capacity = count + _INDEX * math.hypot(*covs.values())
    return case_file(
        f"sum{count}",
        variables={
            name: {"distribution": "lognormal", "mean": 1, "cov": cov} for name, cov in covs.items()
        },
        limit_state=f"{capacity} - ({' + '.join(covs)})",
    )


def default_run():
    command = [MOMREL, "run", _sum_of_lognormals(2000)]
    unit, taken = cpu_seconds(COLD_FORM, command, turns=3)
    memory, name = megabytes(command), "Default run, 2,000 variables"
    yield name, f"{taken / unit:.0f} cold FORM runs, {taken:.1f} s (target 60)", taken <= 60 * unit
    yield name, f"{memory:.0f} MB (target 600)", memory <= 600


def form_at_the_limit():
    command = [MOMREL, "run", _sum_of_lognormals(5000), "--method", "form"]
    unit, taken = cpu_seconds(COLD_FORM, command, turns=3)
    memory, name = megabytes(command), "FORM, 5,000 variables"
    yield name, f"{taken / unit:.0f} cold FORM runs, {taken:.1f} s", None
    yield name, f"{memory:.0f} MB (target under 2,000)", memory < 2000


BENCHMARKS = (default_run, form_at_the_limit)
