"""momrel beside OpenTURNS on the collapse mechanism, as ratios within one run.

The two take turns, and each figure is a median. momrel is always timed as a whole process.
OpenTURNS gets its best block size, and its sampling is timed without its start-up.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).parent
CASE = str(HERE.parent / "cases" / "collapse-mechanism.yaml")
MOMREL = [str(Path(sys.executable).with_name("momrel")), "run", CASE]
PEER = [sys.executable, str(HERE / "peer.py")]
SAMPLES, PEER_SAMPLES = 200_000_000, 2_000_000


def measure(command):
    """Standard output, seconds, and the peak memory in MB."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    kilobyte = 1 if sys.platform == "darwin" else 1024
    return output, time.perf_counter() - started, usage.ru_maxrss * kilobyte / 1e6


def sample(samples, *options):
    command = [*MOMREL, "--method", "mcs", "--samples", str(samples), "--format", "json", *options]
    output, seconds, memory = measure(command)
    return json.loads(output)["results"]["mcs"], samples / seconds, memory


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
    result, _, memory = sample(10**9)
    yield "Memory at 1e9 samples", f"{memory:.0f} MB (Pf = {result['pf']:.3e})", memory < 200
    results = [sample(SAMPLES, "--workers", str(workers))[0] for workers in (1, 2, 5)]
    same = all(result == results[0] for result in results)
    yield "1, 2 and 5 workers", "the same result" if same else "different results", same


def form_speed():
    commands = [*MOMREL, "--method", "form"], [*PEER, "form"]
    beta = json.loads(measure([*commands[0], "--format", "json"])[0])["beta"]
    if abs(beta - float(measure(commands[1])[0])) > 1e-3:
        sys.exit("the two programs are not solving the same problem")
    turns = [[measure(command)[1] for command in commands] for _ in range(31)]
    ours, theirs = map(median, zip(*turns, strict=True))
    figures = f"{ours * 1e3:.0f} against {theirs * 1e3:.0f} ms"
    yield "FORM, whole process", f"{ours / theirs:.2f} of the time: {figures}", ours <= theirs


if __name__ == "__main__":
    for benchmark in (sampling_speed, memory_and_workers, form_speed):
        for name, figure, met in benchmark():
            print(f"{name:28}{figure:58}{'target met' if met else 'TARGET MISSED'}", flush=True)
