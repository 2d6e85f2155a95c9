"""What `momrel sample` says when it has written its file."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.report.layout import MOST_VARIABLES, heading, line, variables_table, warnings
from momrel.studies.sample import SampleResult


def page(outcome: SampleResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
    yield line(f"{outcome.samples:,} samples, seed {outcome.seed}, are in {outcome.output}", "bold")
    yield from warnings(outcome)
    yield from variables_table(outcome.variables, list(outcome.variables)[:MOST_VARIABLES])
