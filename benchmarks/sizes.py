"""Many cases in one call, and how the cost of reading grows with the size of a file."""

import time

import numpy as np
import yaml
from core import PEER
from timing import MOMREL, SCRATCH, megabytes, seconds

import momrel


def _folder(count):
    (folder := SCRATCH / f"cases{count}").mkdir()
    for k in range(count):
        moments = {
            "M1": (500 + 300 * k / count, 0.15),
            "M2": (700, 0.15),
            "M3": (700, 0.15),
            "S1": (100, 0.25),
            "S2": (200, 0.25),
        }
        case = {
            "variables": {
                name: {"distribution": "lognormal", "mean": mean, "cov": cov}
                for name, (mean, cov) in moments.items()
            },
            "correlation": [["M1", "M2", "M3", 0.21], ["S1", "S2", 0.35]],
            "limit_state": "2*(M1 + M2 + M3) - 4.5*(S1 + S2)",
        }
        (folder / f"c{k:05}.yaml").write_text(yaml.safe_dump(case, default_flow_style=None))
    return folder


def batch():
    """OpenTURNS gets the quickest of its solvers."""
    few, many = _folder(100), _folder(1000)
    solvers = ("AbdoRackwitz", "SQP", "Cobyla")
    times = seconds(*([*PEER, "files", few, solver] for solver in solvers), turns=1)
    solver, command = (
        solvers[times.index(min(times))],
        [MOMREL, "run", "--method", "form", "--format", "csv"],
    )
    ours, theirs = seconds([*command, many], [*PEER, "files", many, solver], turns=3)
    yield (
        "1,000 FORM cases",
        f"{ours / theirs:.2f} of the time: {ours:.1f} against {theirs:.1f} s ({solver})",
        ours <= theirs / 2,
    )
    less, more = (megabytes([*command, folder]) for folder in (few, many))
    yield "Memory, 100 and 1,000 cases", f"{less:.0f} and {more:.0f} MB", more < 1.1 * less


def _variables(count):
    return "variables:\n" + "".join(f"  x{i}: {{mean: 9, std: 1}}\n" for i in range(count))


def _terms(count):
    return (
        _variables(2) + "limit_state: 30 - x0" + "".join(f" - x1/{1000 + i}" for i in range(count))
    )


def _rows(count):
    values = np.random.default_rng(0).normal(9, 1, (count, 2))
    np.savetxt(SCRATCH / f"rows{count}.csv", values, "%.4f", ";", header="a;b", comments="")
    return f"variables:\n  a: {{data: rows{count}.csv, column: a}}\nlimit_state: a - 6"


def growth():
    """Each job is linear in its size, but for the n² cells of a correlation matrix."""
    for name, text, count, study in (
        ("variables", _variables, 300, momrel.transforms),
        ("terms", _terms, 2000, lambda case: momrel.run(case, methods="form")),
        ("data rows", _rows, 50_000, lambda case: momrel.run(case, methods="form")),
    ):
        taken = []
        for size in (count, 10 * count):
            (path := SCRATCH / "size.yaml").write_text(text(size))
            times = []
            for _ in range(3):
                started = time.perf_counter()
                study(momrel.load(path))
                times.append(time.perf_counter() - started)
            taken.append(min(times))
        yield (
            f"Ten times the {name}",
            f"{taken[1] / taken[0]:.1f} times the time: {taken[1]:.2f} s for {10 * count:,}",
            taken[1] < 15 * taken[0],
        )


BENCHMARKS = (batch, growth)
