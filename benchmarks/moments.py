"""Each rule's evaluations, time and error, against a long sampling run; and Sobol indices."""

import time

import numpy as np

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


def sobol_indices():
    """The Ishigami function, whose indices are known, as an expression and as a model."""
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([[a, a + ac], [b, b], [0, ac]]) / (a + b + ac)
    angles = {key: {"distribution": "uniform", "lower": -np.pi, "upper": np.pi} for key in "abc"}

    def ishigami(a, b, c):
        return {"y": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}

    for name, seeds, rest in [
        ("expression", 100, {"responses": {"r": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"}}),
        ("model", 10, {"responses": {"r": "y"}, "model": {"python": ishigami, "outputs": ["y"]}}),
    ]:
        case, held, errors, counts = momrel.load({"variables": angles, **rest}), [], [], []
        for seed in range(seeds):
            result = momrel.moments(case, sobol=True, rule="univariate", seed=seed)
            found = result.responses["r"].sobol.values()
            ends = np.array([[index.first_ci95, index.total_ci95] for index in found])
            held.append((ends[..., 0] <= exact) & (exact <= ends[..., 1]))
            errors.append(np.abs([[index.first, index.total] for index in found] - exact))
            counts.append(result.sobol.evaluations)
        figure = (
            f"{np.median(counts):,.0f} evaluations; {np.mean(held):.0%} of {np.size(held)} "
            f"intervals hold; largest error {np.max(errors):.4f}"
        )
        yield f"Sobol indices, {name}", figure, None


BENCHMARKS = (rules, sobol_indices)
