"""Evidence and time: the default run's time, and how often its intervals hold."""

import numpy as np
from scipy import stats
from timing import COLD_FORM, MOMREL, case_file, seconds

import momrel

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}
MEMBER = {
    "R": {"distribution": "lognormal", "mean": 5.5, "cov": 0.15},
    "A": {"distribution": "lognormal", "mean": 0.003, "cov": 0.3},
    "Q": {"distribution": "gumbel", "mean": 1, "cov": 0.3, "every": 1},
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


def speed():
    cases = _corroding(50), _corroding(100), _observed(6.1, measured="a", value=0.5, std=0.01)
    commands = [[MOMREL, "run", case_file(f"life{k}", **case)] for k, case in enumerate(cases)]
    fifty, hundred, one, cold = seconds(*commands, COLD_FORM, turns=3)
    yield "50 steps", f"{fifty:.2f} s, {fifty / cold:.1f} cold FORM runs", fifty <= 15 * cold
    yield "100 steps", f"{hundred:.2f} s, {hundred / fifty:.1f} times 50", hundred <= 2.5 * fifty
    yield "one measurement", f"{one:.2f} s, {one / cold:.1f} cold FORM runs", one <= 10 * cold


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


BENCHMARKS = (speed, coverage)
