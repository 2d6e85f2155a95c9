"""Run the groups of benchmarks that are named, or all of them."""

import os
import sys
from importlib import import_module

GROUPS = (
    "core",
    "stages",
    "transforms",
    "copulas",
    "rare",
    "targets",
    "tested",
    "moments",
    "models",
    "expensive",
    "sizes",
    "large",
    "discrete",
    "vectors",
    "assessment",
    "members",
    "large_data",
    "systems",
    "coverage",
)
VERDICTS = {True: "target met", False: "TARGET MISSED", None: ""}

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for group in sys.argv[1:] or GROUPS:
        if group not in GROUPS:
            sys.exit(f"the groups are {', '.join(GROUPS)}")
        for benchmark in import_module(group).BENCHMARKS:
            for name, figure, met in benchmark():
                print(f"{name:34}{figure:66} {VERDICTS[met]}".rstrip(), flush=True)
