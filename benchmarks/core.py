"""momrel beside OpenTURNS and Pystra, as ratios within one run.

The programs take turns, and each figure is a median. momrel's sampling is timed as a whole process.
OpenTURNS gets its best block size, and its sampling is timed without its start-up.
"""

import importlib.util
import json
import sys
import time
from statistics import median

from timing import CASES, HERE, MOMREL, case_file, measure, megabytes, seconds

import momrel

PEER, OTHER_PEER = [sys.executable, HERE / "peer.py"], [sys.executable, HERE / "other_peer.py"]
NUMPY_ALONE = ["env", "MOMREL_FAST=0"]
COLLAPSE = "collapse-mechanism"


def run(case, *options):
    return [MOMREL, "run", CASES / f"{case}.yaml", *options]


def sample(case, samples, *options, prefix=()):
    output, taken = measure(
        [*prefix, *run(case, "--method", "mcs", "--samples", samples, "--format", "json", *options)]
    )
    return json.loads(output)["results"]["mcs"], samples / taken


def peer_rate(case, block):
    return float(measure([*PEER, "mcs", case, 3_000_000, block])[0])


def sampling_speed():
    for case in (COLLAPSE, "combined-stress"):
        block = max((1000, 10_000, 100_000), key=lambda size: peer_rate(case, size))
        ways = {
            "compiled": (40 if case == COLLAPSE else 45, 10**9, [], []),
            "compiled, one worker": (None, 10**9, ["--workers", 1], []),
            "NumPy": (25 if case == COLLAPSE else 10, 2 * 10**8, [], NUMPY_ALONE),
        }
        if case == COLLAPSE:
            ways["NumPy, fourth-moment"] = (
                25,
                2 * 10**8,
                ["--transform", "fourth-moment"],
                NUMPY_ALONE,
            )
        turns = [
            [
                peer_rate(case, block),
                *(
                    sample(case, n, *options, prefix=prefix)[1]
                    for _, n, options, prefix in ways.values()
                ),
            ]
            for _ in range(3)
        ]
        theirs, *ours = map(median, zip(*turns, strict=True))
        for (way, (target, *_)), rate in zip(ways.items(), ours, strict=True):
            figures = f"{rate / theirs:.0f} times, {rate / 1e6:.0f} against {theirs / 1e6:.1f} M/s"
            yield f"Monte Carlo, {case}", f"{way}: {figures}", target and rate >= target * theirs
        yield f"Two workers, {case}", f"{ours[0] / ours[1]:.2f} times one", ours[0] >= 1.8 * ours[1]


def memory_and_workers():
    memory = megabytes(run(COLLAPSE, "--method", "mcs", "--samples", "1e9"))
    yield "Memory at 1e9 samples", f"{memory:.0f} MB", memory < 200
    results = [sample(COLLAPSE, 10**8, "--workers", workers)[0] for workers in (1, 2, 5)]
    same = all(result == results[0] for result in results)
    yield "1, 2 and 5 workers", "the same result" if same else "different results", same


def _agree(ours, theirs):
    if abs(ours - theirs) > 1e-3:
        sys.exit("the programs are not solving the same problem")


def start_up():
    form = run(COLLAPSE, "--method", "form")
    _agree(
        json.loads(measure([*form, "--format", "json"])[0])["beta"],
        float(measure([*PEER, "form", COLLAPSE])[0]),
    )
    for name, command, case, target in (
        ("FORM, whole process", form, COLLAPSE, 0.7),
        ("Default run, steel column", run("steel-column"), "steel-column", 1),
    ):
        ours, theirs = seconds(command, [*PEER, "form", case], turns=31)
        figures = f"{ours * 1e3:.0f} against {theirs * 1e3:.0f} ms"
        yield name, f"{ours / theirs:.2f} of the time: {figures}", ours <= target * theirs


def with_units():
    def beam(name, W, L, fy, q, formula):
        variables = {
            "fy": {"distribution": "lognormal", "mean": fy, "cov": 0.07},
            "q": {"distribution": "gumbel", "mean": q, "cov": 0.2},
        }
        case = case_file(name, constants={"W": W, "L": L}, variables=variables, limit_state=formula)
        return [MOMREL, "run", case, "--method", "form"]

    checked, plain = seconds(
        beam("checked", "804 cm3", "6 m", "400 MPa", "30 kN/m", "W*fy - q*L^2/8"),
        beam("plain", 804, 6, 400, 30, "W*fy/1e3 - q*L^2/8"),
        turns=31,
    )
    yield "FORM with units", f"{checked / plain:.2f} times one without", checked <= 1.1 * plain


def many_variables(count=500):
    """Both build the case and solve it, with their imports done."""
    names = [f"x{i}" for i in range(count)]
    variables = {
        name: {"distribution": "lognormal", "mean": 1, "cov": 0.1 + 0.1 * i / count}
        for i, name in enumerate(names)
    }
    case = {
        "variables": variables,
        "correlation": [[*names, 0.3]],
        "limit_state": f"{1.3 * count} - ({' + '.join(names)})",
    }
    turns = []
    for _ in range(5):
        started = time.perf_counter()
        beta = momrel.run(momrel.load(case), methods="form").beta
        taken = time.perf_counter() - started
        other, theirs = map(float, measure([*PEER, "many", count])[0].split())
        _agree(beta, other)
        turns.append((taken, theirs))
    ours, theirs = map(median, zip(*turns, strict=True))
    yield (
        f"FORM, {count} variables",
        f"{theirs / ours:.1f} times as fast: {ours:.2f} against {theirs:.2f} s",
        theirs >= 15 * ours,
    )


def beside_pystra():
    if importlib.util.find_spec("pystra"):
        _agree(4.92187, float(measure([*OTHER_PEER, "form"])[0]))
        ours, theirs = seconds(run(COLLAPSE, "--method", "form"), [*OTHER_PEER, "form"])
        yield "FORM beside Pystra", f"{ours / theirs:.2f} of the time", None
        rate = sample(COLLAPSE, 2 * 10**8, prefix=NUMPY_ALONE)[1]
        yield (
            "Monte Carlo beside Pystra",
            f"NumPy: {rate / float(measure([*OTHER_PEER, 'mcs', 5000])[0]):,.0f} times",
            None,
        )


BENCHMARKS = (
    sampling_speed,
    memory_and_workers,
    start_up,
    with_units,
    many_variables,
    beside_pystra,
)
