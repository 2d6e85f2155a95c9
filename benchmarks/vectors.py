"""The default run on a random field, and on systems that are written with `max` or `sort`."""

from timing import COLD_FORM, MOMREL, case_file, seconds

SOIL = {"mean": 50, "std": 10, "skewness": 0.6, "kurtosis": 3.7}
MEMBERS = {
    "R": {"distribution": "lognormal", "mean": 100, "cov": 0.15, "size": 20},
    "S": {"distribution": "gumbel", "mean": 45, "cov": 0.1},
}
WEAKEST_LOADS = {"exponential": (21.4, 14.8, 9.1), "gaussian": (24.2, 17.1, 11.2)}
MOST_COLD_RUNS = 20


def _time(label, **case):
    own, cold = seconds([MOMREL, "run", case_file("vectors", **case)], COLD_FORM, turns=3)
    return label, f"{own:.2f} s, {own / cold:.1f} cold FORM runs", own <= MOST_COLD_RUNS * cold


def fields():
    for kernel in ("exponential", "gaussian"):
        field = {"length": 100, "points": 500, "scale": 10, "kernel": kernel}
        variables = {"su": SOIL | {"field": field}}
        yield _time(f"500 points, {kernel}", variables=variables, limit_state="mean(su) - 38")


def weakest_points():
    for kernel, loads in WEAKEST_LOADS.items():
        field = {"length": 100, "points": 500, "scale": 10, "kernel": kernel}
        variables = {"su": SOIL | {"field": field}}
        for pf, load in zip(("1e-2", "1e-4", "1e-6"), loads, strict=True):
            label = f"least of 500 points, {kernel}, Pf {pf}"
            yield _time(label, variables=variables, limit_state=f"min(su) - {load}")


def largest_of_500():
    loads = {"q": {"distribution": "gumbel", "mean": 50, "cov": 0.1, "size": 500}}
    yield _time("largest of 500 entries", variables=loads, limit_state="108 - max(q)")


def five_of_twenty():
    yield _time("any 5 of 20", variables=MEMBERS, limit_state="sort(R)[5] - S")


BENCHMARKS = (fields, weakest_points, largest_of_500, five_of_twenty)
