"""momrel beside OpenTURNS on the collapse mechanism, as ratios within one run.

The two take turns, and each figure is a median. momrel is always timed as a whole process.
OpenTURNS gets its best block size, and its sampling is timed without its start-up.
"""

import json
import sys
from statistics import median

from timing import CASES, HERE, MOMREL, measure, megabytes, seconds

RUN = [MOMREL, "run", CASES / "collapse-mechanism.yaml"]
PEER = [sys.executable, HERE / "peer.py"]
SAMPLES, PEER_SAMPLES = 200_000_000, 2_000_000


def sample(samples, *options):
    command = [*RUN, "--method", "mcs", "--samples", str(samples), "--format", "json", *options]
    output, taken = measure(command)
    return json.loads(output)["results"]["mcs"], samples / taken


def peer_rate(block):
    return float(measure([*PEER, "mcs", str(PEER_SAMPLES), str(block)])[0])


def sampling_speed():
    block = max((100, 1000, 10_000, 100_000), key=peer_rate)
    for transform in ("exact", "fourth-moment"):
        turns = [(sample(SAMPLES, "--transform", transform)[1], peer_rate(block)) for _ in range(5)]
        ours, theirs = map(median, zip(*turns, strict=True))
        figures = f"{ours / 1e6:.1f} against {theirs / 1e6:.2f} million a second"
        yield (
            f"Monte Carlo, {transform}",
            f"{ours / theirs:.1f} times: {figures}",
            ours >= 25 * theirs,
        )


def memory_and_workers():
    memory = megabytes([*RUN, "--method", "mcs", "--samples", "1e9"])
    yield "Memory at 1e9 samples", f"{memory:.0f} MB", memory < 200
    results = [sample(SAMPLES, "--workers", str(workers))[0] for workers in (1, 2, 5)]
    same = all(result == results[0] for result in results)
    yield "1, 2 and 5 workers", "the same result" if same else "different results", same


def form_speed():
    commands = [*RUN, "--method", "form"], [*PEER, "form"]
    beta = json.loads(measure([*commands[0], "--format", "json"])[0])["beta"]
    if abs(beta - float(measure(commands[1])[0])) > 1e-3:
        sys.exit("the two programs are not solving the same problem")
    ours, theirs = seconds(*commands, turns=31)
    figures = f"{ours * 1e3:.0f} against {theirs * 1e3:.0f} ms"
    yield "FORM, whole process", f"{ours / theirs:.2f} of the time: {figures}", ours <= theirs


BENCHMARKS = (sampling_speed, memory_and_workers, form_speed)
