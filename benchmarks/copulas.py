"""Plain sampling with each copula, beside the same case with a Gaussian one of the same τ.

A copula declines the compiled loop, so the Gaussian case is timed both with and without that.
"""

from timing import MOMREL, case_file, seconds

SAMPLES, TAU, LEAST_SHARE = 10**8, 0.5, 1 / 3
STORM = {
    "variables": {
        "H": {"distribution": "weibull", "shape": 2, "scale": 2},
        "h": {"distribution": "gumbel", "location": 1, "scale": 0.3},
    },
    "limit_state": "7 - h - 0.5*H",
}
FAMILIES = {"clayton": {}, "gumbel": {}, "frank": {}, "student-t": {"dof": 4}}


def _sample(name, **dependence):
    path = case_file(name, **STORM, **dependence)
    return [MOMREL, "run", path, "--method", "mcs", "--samples", SAMPLES, "--workers", 1]


def sampling_rate():
    gaussian = _sample("gaussian", correlation=[["H", "h", TAU]], correlation_type="kendall")
    runs = [
        _sample(name, copulas=[{"variables": ["H", "h"], "family": name, "tau": TAU, **keys}])
        for name, keys in FAMILIES.items()
    ]
    default, plain, *times = seconds(gaussian, ["env", "MOMREL_FAST=0", *gaussian], *runs, turns=3)
    for name, own in zip(FAMILIES, times, strict=True):
        rate = f"{SAMPLES / own / 1e6:.0f} million a second"
        for against, taken in (("in NumPy", plain), ("by default", default)):
            figure = f"{rate}, {taken / own:.2f} of the Gaussian rate {against}"
            yield f"{name} copula", figure, taken / own >= LEAST_SHARE


BENCHMARKS = (sampling_rate,)
