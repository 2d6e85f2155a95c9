"""Each rule's evaluations, time and error, against a long sampling run."""

import time

import momrel

LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 0.3}


def _timed(case, **options):
    started = time.perf_counter()
    result = momrel.moments(case, **options)
    return result, result.responses["r"], time.perf_counter() - started


def rules():
    """The deflection of springs in a row under a common load, with correlated stiffnesses."""
    for size in (10, 100):
        names = [f"k{i}" for i in range(size - 1)]
        case = momrel.load(
            {
                "variables": dict.fromkeys(["load", *names], LOGNORMAL),
                "correlation": [[*names, 0.1]],
                "responses": {"r": f"load * ({' + '.join(f'1/{k}' for k in names)})"},
            }
        )
        _, truth, long = _timed(case, rule="sampling", samples=10**7)
        for rule in ("univariate", "bivariate"):
            result, found, taken = _timed(case, rule=rule)
            errors = ", ".join(
                f"{key} {getattr(found, key) / getattr(truth, key) - 1:+.2%}"
                for key in ("mean", "std", "skewness", "kurtosis")
            )
            cost = f"{result.evaluations:,} evaluations, {taken / long:.3f} of the time"
            yield f"{rule}, {size} variables", f"{cost}; {errors}", None


BENCHMARKS = (rules,)
