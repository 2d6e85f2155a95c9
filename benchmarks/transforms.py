"""The speed of large correlations and of slow quantiles, and each transform's error in β."""

import statistics

import numpy as np
from scipy import stats
from timing import COLD_FORM, MOMREL, SCRATCH, case_file, megabytes, seconds

import momrel
from momrel.transform.marginals.registry import TRANSFORMS

# Each with the sign of the tail that fails: a resistance's lower, or a load's upper.
KNOWN = [
    (stats.lognorm(0.1), {"distribution": "lognormal", "log_mean": 0, "log_std": 0.1}, -1),
    (stats.lognorm(0.2), {"distribution": "lognormal", "log_mean": 0, "log_std": 0.2}, -1),
    (stats.weibull_min(8), {"distribution": "weibull", "shape": 8, "scale": 1}, -1),
    (stats.gamma(25), {"distribution": "gamma", "shape": 25, "scale": 1}, -1),
    (stats.lognorm(0.4), {"distribution": "lognormal", "log_mean": 0, "log_std": 0.4}, 1),
    (stats.gumbel_r(), {"distribution": "gumbel", "location": 0, "scale": 1}, 1),
    (stats.gamma(4), {"distribution": "gamma", "shape": 4, "scale": 1}, 1),
    (stats.weibull_min(2), {"distribution": "weibull", "shape": 2, "scale": 1}, 1),
]


def many_pairs():
    """Unlike skewnesses make the matrix indefinite, which is the slower path."""
    for name, lowest in (("alike", 0.5), ("unlike", -1)):
        variables = {
            f"x{i}": {"mean": 10, "std": 2, "skewness": s, "kurtosis": 3.2 + 1.8 * s * s}
            for i, s in enumerate(np.linspace(lowest, 0.6, 1000).tolist())
        }
        path = case_file("pairs", variables=variables, correlation=[[*variables, 0.3]])
        ours, cold = seconds([MOMREL, "bounds", path], COLD_FORM)
        yield (
            f"bounds, 1,000 {name} variables",
            f"{ours / cold:.1f} cold FORM runs: {ours:.2f} s",
            ours <= 10 * cold,
        )


def slow_quantiles():
    moments = {"mean": 10, "std": 2}
    kinds = {
        "lognormal": {"distribution": "lognormal", **moments},
        "gamma": {"distribution": "gamma", **moments},
        "beta": {"distribution": "beta", "lower": 0, "upper": 30, **moments},
        "pearson": {"skewness": 0.5, "kurtosis": 4, "transform": "pearson", **moments},
    }
    paths = [
        case_file(
            kind,
            variables=dict.fromkeys("abcde", declared),
            correlation=[[*"abc", 0.2]],
            limit_state="a + b + c - d - e + 10",
        )
        for kind, declared in kinds.items()
    ]
    base, *others = seconds(
        *([MOMREL, "run", path, "--method", "mcs", "--samples", "1e8"] for path in paths), turns=3
    )
    for kind, taken in zip(list(kinds)[1:], others, strict=True):
        yield f"Sampling, {kind}", f"{base / taken:.2f} of the lognormal rate", taken <= 3 * base


def streamed_samples():
    command = [MOMREL, "sample", COLD_FORM[2], "--output", SCRATCH / "x.npy", "--samples"]
    few, many = (megabytes([*command, count]) for count in ("1e5", "1e7"))
    yield "sample, 1e5 and 1e7 rows", f"{few:.0f} and {many:.0f} MB", many < 1.2 * few


def errors_in_beta():
    """One variable against a fixed limit, set so that the true β is exactly 3 or 4.5."""
    errors = {name: {} for name in TRANSFORMS}
    for beta in (3, 4.5):
        for reference, declared, side in KNOWN:
            limit = (reference.isf if side > 0 else reference.ppf)(stats.norm.sf(beta))
            case = momrel.load(
                {"variables": {"X": declared}, "limit_state": f"{side} * ({limit} - X)"}
            )
            for name, row in momrel.compare(case).transforms.items():
                errors[name].setdefault(beta, []).extend([row.beta - beta] if row.beta else [])
    for name, found in errors.items():
        figures = (
            f"β {beta}: {statistics.median(map(abs, e)):.2f}, {min(e):+.2f} to {max(e):+.2f}, "
            f"{len(KNOWN) - len(e)} none"
            for beta, e in found.items()
        )
        yield f"Error, {name}", "; ".join(figures), None


def bootstrap_coverage():
    """How often the 95% intervals of `fit` hold the truth, for a lognormal with log_std 0.2."""
    reference, random = stats.lognorm(0.2), np.random.default_rng(0)
    mean, variance, skewness, excess = map(float, reference.stats("mvsk"))
    truth = {"mean": mean, "std": variance**0.5, "skewness": skewness, "kurtosis": excess + 3}
    for count in (20, 100):
        hits = dict.fromkeys(truth, 0)
        for _ in range(400):
            np.savetxt(path := SCRATCH / "tests.csv", reference.rvs(count, random_state=random))
            (column,) = momrel.fit(path).columns.values()
            for key, value in truth.items():
                hits[key] += column.ci95[key][0] <= value <= column.ci95[key][1]
        yield (
            f"fit's coverage, {count} values",
            ", ".join(f"{k} {n / 400:.0%}" for k, n in hits.items()),
            None,
        )


BENCHMARKS = (many_pairs, slow_quantiles, streamed_samples, errors_in_beta, bootstrap_coverage)
