"""Evidence and time: the default run's time, and how often its intervals hold."""

import numpy as np
from problems import PROBLEMS
from scipy import stats
from timing import COLD_FORM, MOMREL, case_file, megabytes, seconds

import momrel

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}
MEMBER = {
    "R": {"distribution": "lognormal", "mean": 5.5, "cov": 0.15},
    "A": {"distribution": "lognormal", "mean": 0.003, "cov": 0.3},
    "Q": {"distribution": "gumbel", "mean": 1, "cov": 0.3, "every": 1},
}
CHLORIDE = {
    "variables": {
        "fc": {
            "data": [44.1, 39.5, 51.2, 47.8, 36.9, 42.3, 45.6, 49.0, 40.7],
            "distribution": "lognormal",
        },
        **{
            name: {"distribution": "lognormal", "mean": mean, "cov": cov}
            for name, mean, cov in (
                ("fy", 460, 0.06),
                ("cover", 40, 0.2),
                ("D", 30, 0.4),
                ("Cs", 2, 0.3),
                ("current", 3, 0.5),
                ("thR", 1.05, 0.1),
                ("thE", 1, 0.1),
            )
        },
        "Cc": {"distribution": "beta", "mean": 0.6, "std": 0.15, "lower": 0.2, "upper": 2},
        "G": {"distribution": "normal", "mean": 1700, "std": 102},
        "Q": {"distribution": "gumbel", "location": 1520, "scale": 67, "every": 1},
    },
    "define": {
        "start": "where(Cs > Cc, (cover / (sqrt(2) * Phi_inv(1 - Cc/Cs/2)))^2 / D, 1e6)",
        "F": "15 * pi/4 * max(32 - 0.0232 * current * max(t - start, 0), 0)^2 * fy",
        "MR": "thR * F * (1150 - F / (1.7 * fc * 1500)) / 1e6",
    },
    "evidence": [{"observed": "MR > thE*(G + 2600)", "at": 45}],
    "time": {"end": 75, "step": 1, "survived": 45},
    "limit_state": "MR - thE*(G + Q)",
}
SEEDS = 40
Z = np.linspace(-9, 9, 181)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def _corroding(steps):
    time = {"end": steps, "step": 1}
    return {"variables": MEMBER, "time": time, "limit_state": "R*(1 - A*t) - Q"}


def _observed(limit, **evidence):
    variables = {"a": STANDARD, "b": STANDARD}
    return {"variables": variables, "evidence": [evidence], "limit_state": f"{limit} - a - b"}


def _lognormal(mean, cov, **more):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **more}


def _list_histories():
    """Return cases that are hard in different ways, with their limits in cold FORM runs."""
    load = {"distribution": "gumbel", "mean": 25, "cov": 0.15}
    yearly, years = load | {"every": 1}, {"end": 20, "step": 1}
    rare = {"distribution": "discrete", "values": [1, 2, 3], "probabilities": [0.5, 1e-5, 0.49999]}
    bolts = {"distribution": "binomial", "trials": 1, "probability": 0.001, "size": 12}
    batches = {"mixture": [_lognormal(100, 0.1, weight=0.999), _lognormal(60, 0.1, weight=0.001)]}
    field = {"length": 100, "points": 100, "scale": 20, "kernel": "exponential"}
    readings = [
        {"measured": f"su[{k}]", "value": 50 + 8 * np.sin(k / 9), "std": 1}
        for k in range(2, 100, 3)
    ]
    return {
        "a chloride bridge": (15, CHLORIDE),
        "a rare state over time": (
            25,
            {
                "variables": {"R": _lognormal(100, 0.1), "Q": yearly, "k": rare},
                "time": years,
                "limit_state": "where(k == 2, 0.25, 1)*R - Q",
            },
        ),
        "the weakest of 20": (
            25,
            {
                "variables": {"R": _lognormal(100, 0.1, size=20), "Q": yearly},
                "time": years,
                "limit_state": "min(R) - Q",
            },
        ),
        "the same with a weak batch": (
            25,
            {
                "variables": {"R": batches | {"size": 20}, "Q": yearly},
                "time": years,
                "limit_state": "min(R) - Q",
            },
        ),
        "a few of 12 bolts lost": (
            25,
            {
                "variables": {"R": _lognormal(100, 0.1), "Q": load, "k": bolts},
                "limit_state": "R*(1 - 0.25*sum(k)) - Q",
            },
        ),
        "33 readings of a field": (
            25,
            {
                "variables": {
                    "su": {"mean": 50, "std": 10, "field": field},
                    "S": _lognormal(42, 0.05),
                },
                "evidence": readings,
                "limit_state": "mean(su) - S",
            },
        ),
        "50 steps": (15, _corroding(50)),
        "100 steps": (25, _corroding(100)),
        "one sharp measurement": (10, _observed(6.1, measured="a", value=0.5, std=0.01)),
    }


def speed():
    for name, (limit, case) in _list_histories().items():
        own, cold = seconds([MOMREL, "run", case_file("history", **case)], COLD_FORM, turns=3)
        yield name, f"{own:.2f} s, {own / cold:.1f} cold FORM runs", own <= limit * cold


def large_field():
    def command(reduction, mean, points):
        field = {"length": 100, "points": points, "scale": 20, "kernel": "exponential"}
        load = {"distribution": "gumbel", "mean": 25, "cov": 0.15, "every": 1}
        case = case_file(
            f"field{points}",
            variables={"R": _lognormal(mean, 0.1, field=field), "Q": load},
            time={"end": 20, "step": 1},
            limit_state=f"{reduction}(R)*(1 - 0.005*t) - Q",
        )
        return [MOMREL, "run", case]

    for kind in (("min", 100), ("mean", 70)):
        small, large = seconds(command(*kind, 200), command(*kind, 2000), turns=1)
        memory, name = megabytes(command(*kind, 2000)), f"{kind[0]} of 2,000 points, 20 steps"
        figure = f"{large / small:.1f} times 200 points, {memory:.0f} MB"
        yield name, figure, large <= 15 * small and memory < 1000


def idle_evidence():
    """Evidence that is always true must not make a hard problem much slower."""
    ratios = {}
    for name, (case, _) in PROBLEMS.items():
        given = case_file("given", **case, evidence=[{"observed": "x1 > -1000"}])
        plain, own = seconds(
            *([MOMREL, "run", path] for path in (case_file("plain", **case), given)), turns=3
        )
        ratios[name] = own / plain
    worst = max(ratios, key=ratios.get)
    yield (
        "always-true evidence",
        f"at most {ratios[worst]:.1f} times, on {worst}",
        ratios[worst] <= 2,
    )


def _integrate_hazards(steps):
    """Return the corroding member's hazards, by quadrature over R and A."""
    r, a = (
        known["mean"] * np.exp(np.sqrt(np.log1p(known["cov"] ** 2)) * Z) / np.hypot(1, known["cov"])
        for known in (MEMBER["R"], MEMBER["A"])
    )
    scale = 0.3 * np.sqrt(6) / np.pi
    load, alive = stats.gumbel_r(1 - np.euler_gamma * scale, scale), np.outer(WEIGHTS, WEIGHTS)
    for t in range(1, steps + 1):
        chances = load.sf(np.outer(r, 1 - a * t))
        yield (alive * chances).sum() / alive.sum()
        alive = alive * (1 - chances)


def _holds(interval, exact):
    return interval[0] <= exact <= interval[1]


def _share(label, held):
    return label, f"{np.mean(held):.1%} of {len(held):,} intervals hold", np.mean(held) >= 0.9


def coverage():
    hazards, case = np.array([*_integrate_hazards(50)]), momrel.load(_corroding(50))
    histories = [momrel.run(case, seed=seed).history for seed in range(SEEDS)]
    exact = 1 - np.prod(1 - hazards)
    yield _share("Pf after 50 steps", [_holds(rows[-1].pf_ci95, exact) for rows in histories])
    pairs = [pair for rows in histories for pair in zip(rows, hazards, strict=True)]
    yield _share("each hazard", [_holds(row.hazard_ci95, hazard) for row, hazard in pairs])

    fine = np.linspace(-8, -1, 7001)
    below = stats.norm.pdf(fine)
    updated = [
        (_observed(6.1, measured="a", value=0.5, std=1e-4), stats.norm.sf(5.6)),
        (_observed(9, measured="a", value=10, std=1), stats.norm.sf(4 / np.sqrt(1.5))),
        (_observed(4, observed="a < -1"), below @ stats.norm.sf(4 - fine) / below.sum()),
    ]
    held = [
        _holds(momrel.run(momrel.load(case), seed=seed).results["auto"].ci95, pf)
        for case, pf in updated
        for seed in range(SEEDS)
    ]
    yield _share("Pf given evidence", held)


BENCHMARKS = (speed, large_field, idle_evidence, coverage)
