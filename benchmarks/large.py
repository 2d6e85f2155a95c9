"""Cases with thousands of variables. Time is CPU time, counted in cold FORM runs."""

import math
import sys

from timing import COLD_FORM, MOMREL, case_file, cpu_seconds, megabytes

_INDEX = 3  # The capacity is this many standard deviations of the sum above its mean.
# The command line uses one thread for linear algebra too.
_BUILD_SPACE = """import os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import momrel
from momrel.options import Options
from momrel.problem.space import build_space
build_space(momrel.load(sys.argv[1]), Options())"""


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


def form_on_a_vector():
    """The cost of ten times the entries. All but the first limit state couple every entry."""

    def command(limit_state, size):
        variables = {
            "R": {"distribution": "lognormal", "mean": 1, "cov": 0.2, "size": size},
            "S": {"distribution": "gumbel", "mean": 0.6, "cov": 0.15},
        }
        case = case_file(f"vector{size}", variables=variables, limit_state=limit_state)
        return [MOMREL, "run", case, "--method", "form"]

    for limit_state in ("mean(R) - S", "mean(R)/S - 1", "sqrt(mean(R^2)) - S"):
        small, large = cpu_seconds(command(limit_state, 499), command(limit_state, 4999), turns=3)
        name = f"FORM on {limit_state}, 5,000 variables"
        yield name, f"{large / small:.1f} times 500 variables (target 12)", large <= 12 * small


def space_of_a_field():
    """The cost of reading a case with a field and of finding its modes."""

    def command(kernel, points):
        field = {"length": 100, "points": points, "scale": 10, "kernel": kernel}
        soil = {"distribution": "lognormal", "mean": 50, "cov": 0.2, "field": field}
        case = case_file(f"field{points}", variables={"su": soil}, limit_state="mean(su) - 40")
        return [sys.executable, "-c", _BUILD_SPACE, case]

    for kernel in ("exponential", "gaussian"):
        small, large = cpu_seconds(command(kernel, 200), command(kernel, 2000), turns=3)
        memory, name = megabytes(command(kernel, 2000)), f"Field of 2,000 points, {kernel}"
        yield name, f"{large / small:.1f} times 200 points (target 10)", large <= 10 * small
        yield name, f"{memory:.0f} MB (target 600)", memory <= 600


BENCHMARKS = (default_run, form_at_the_limit, form_on_a_vector, space_of_a_field)
