"""What `momrel sample` says when it has written its file."""

from collections.abc import Iterator

from momrel.report.pages.common import MOST_VARIABLES, heading, variables_table, warnings
from momrel.report.parts import BLANK, Part, line
from momrel.studies.sample import SampleResult


def page(outcome: SampleResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    yield line(f"{outcome.samples:,} samples, seed {outcome.seed}, are in {outcome.output}", "bold")
    if outcome.given:
        yield line(f"They are {outcome.given}. The table has the variables as they are declared.")
    yield from warnings(outcome)
    yield from variables_table(outcome.variables, list(outcome.variables)[:MOST_VARIABLES])
