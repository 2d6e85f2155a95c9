"""The time of the default run, and the rate of plain sampling, with a variable in pieces."""

import time

import momrel

LOAD = {"weight": 0.02, "distribution": "gumbel", "location": 30, "scale": 8}
LOADS = {
    "poisson": {"distribution": "poisson", "mean": 25},
    "histogram": {"distribution": "histogram", "edges": [0, 20, 45], "weights": [99, 1]},
    "mixture": {"mixture": [{"weight": 0.98, "value": 0}, LOAD]},
}
SAMPLES = 10**7


def _time(case, **options):
    start = time.perf_counter()
    momrel.run(case, workers=1, **options)
    return time.perf_counter() - start


def in_pieces():
    for name, load in LOADS.items():
        strength = {"distribution": "lognormal", "mean": 60, "cov": 0.1}
        case = momrel.load({"variables": {"R": strength, "Q": load}, "limit_state": "R - Q"})
        rate = SAMPLES / _time(case, methods="mcs", samples=SAMPLES) / 1e6
        yield name, f"default run {_time(case):.2f} s; {rate:.0f} million samples/s", None


BENCHMARKS = [in_pieces]
