"""A model's runs and their failures are counted, for the progress bar and the warnings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from momrel.errors import listing
from momrel.external.model import Run


@dataclass
class RunCounts:
    """Counts of a model's runs and failures, for the progress bar and the warnings."""

    runs: int = 0  # Calls of the model, not counting answers from the cache or the journal.
    earlier: int = 0  # Those made before the present analysis.
    failed: int = 0  # Those that have failed in the present analysis.
    first_failure: str = ""  # Where and how the first of those failed.

    def count(self, runs: Sequence[Run]) -> None:
        self.runs += len(runs)
        self.failed += sum(run.outputs is None for run in runs)

    def note_failure(self, point: Iterable[tuple[str, float]], failure: str) -> None:
        """Describe the failure at these names and values, unless another came before it."""
        if not self.first_failure:
            place = listing([f"{name} = {value:.6g}" for name, value in point])
            self.first_failure = f"at {place}: {failure}"

    def begin_analysis(self) -> None:
        self.earlier, self.failed, self.first_failure = self.runs, 0, ""
