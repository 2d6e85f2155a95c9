"""What it costs to check FORM's answers against a target."""

import json

from timing import MOMREL, SCRATCH, measure, seconds

CASES = 1000


def checked_batch():
    """Every member meets the target by FORM, so that every one of them is checked."""
    (folder := SCRATCH / "members").mkdir()
    for number in range(CASES):
        variables = {
            "R": {"distribution": "lognormal", "mean": 400 + number / 5, "cov": 0.1},
            "G": {"distribution": "normal", "mean": 80, "cov": 0.1},
            "Q": {"distribution": "gumbel", "mean": 70, "cov": 0.3},
        }
        case = {"variables": variables, "limit_state": "R - G - Q"}
        (folder / f"{number:04}.yaml").write_text(json.dumps(case))
    command = [MOMREL, "run", folder, "--method", "form", "--target-beta", 3.8, "--format", "json"]
    lines = map(json.loads, measure(command)[0].splitlines())
    met = sum(line["status"] == "ok" and line["checked"] for line in lines)
    checked, unchecked = seconds(command, [*command, "--unchecked"], turns=3)
    yield (
        f"{CASES:,} cases, checked",
        f"{checked / unchecked:.1f} times as long: {checked:.1f} against {unchecked:.1f} s; "
        f"{met:,} met",
        checked <= 5 * unchecked,
    )


BENCHMARKS = (checked_batch,)
