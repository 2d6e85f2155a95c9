"""A model that computes for 0.2 s: what a second worker gains, and what momrel itself costs."""

import sys

from timing import MOMREL, SCRATCH, case_file, measure

RUNS = 100
SOURCE = """import sys, time
def f(a):
    end = time.process_time() + 0.2
    while time.process_time() < end:
        pass
    return a
if __name__ == "__main__":
    print(f(float(sys.argv[1])))
"""
MODELS = {
    "function": {"python": "busy.py:f", "outputs": ["y"]},
    "program": {
        "command": [sys.executable, "busy.py", "{{a}}"],
        "files": ["busy.py"],
        "outputs": {"y": r"\S+"},
    },
}


def workers_and_overhead():
    """The overhead is the whole process's time beyond that of the runs, with a journal kept."""
    (SCRATCH / "busy.py").write_text(SOURCE)
    alone = min(measure([sys.executable, SCRATCH / "busy.py", 0])[1] for _ in range(5))
    for kind, model in MODELS.items():
        path = case_file(
            kind,
            variables={"a": {"distribution": "normal", "mean": 0, "std": 1}},
            model=model,
            limit_state="1 - y",
        )
        command = [MOMREL, "run", path, "--allow-code", "--method", "mcs", "--samples", RUNS]
        one, two = (
            measure([*command, "--workers", n, "--journal", SCRATCH / f"{kind}{n}.db"])[1]
            for n in (1, 2)
        )
        overhead = one / (RUNS * (alone if kind == "program" else 0.2)) - 1
        yield f"Two workers, {kind}", f"{one / two:.2f} times as fast as one", one >= 1.8 * two
        yield f"Overhead, {kind}", f"{overhead:.1%} of the model's own time", overhead < 0.05


BENCHMARKS = (workers_and_overhead,)
