"""The default run on a random field, and on a system that is written with `sort`."""

from timing import COLD_FORM, MOMREL, case_file, seconds

SOIL = {"mean": 50, "std": 10, "skewness": 0.6, "kurtosis": 3.7}
MEMBERS = {
    "R": {"distribution": "lognormal", "mean": 100, "cov": 0.15, "size": 20},
    "S": {"distribution": "gumbel", "mean": 45, "cov": 0.1},
}
MOST_COLD_RUNS = 20


def _time(label, **case):
    own, cold = seconds([MOMREL, "run", case_file("vectors", **case)], COLD_FORM, turns=3)
    return label, f"{own:.2f} s, {own / cold:.1f} cold FORM runs", own <= MOST_COLD_RUNS * cold


def fields():
    for kernel in ("exponential", "gaussian"):
        field = {"length": 100, "points": 500, "scale": 10, "kernel": kernel}
        variables = {"su": SOIL | {"field": field}}
        yield _time(f"500 points, {kernel}", variables=variables, limit_state="mean(su) - 38")


def five_of_twenty():
    yield _time("any 5 of 20", variables=MEMBERS, limit_state="sort(R)[5] - S")


BENCHMARKS = (fields, five_of_twenty)
