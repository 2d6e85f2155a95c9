"""The loop that solves one case for many sets of parameters: a table's rows, or a sweep's points.

Rows that the batched FORM search can answer are solved together, and the rest one by one. Either
way, the results come in the order of the rows, and a wrong row spoils no other.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from typing import TypeVar

from momrel.errors import CaseError, ClusterError
from momrel.results import Outcome, RunResult, Status

Row = TypeVar("Row")
Result = TypeVar("Result")


def solve_rows(
    rows: Sequence[Row],
    *,
    together: Callable[[Sequence[Row]], Mapping[int, RunResult]],
    finish: Callable[[Row, RunResult], Result],
    alone: Callable[[Sequence[Row]], Generator[Result, None, None]],
    is_last: Callable[[Result], bool],
    block_size: int | None = None,
) -> Generator[Result, None, None]:
    """Yield each row's result as soon as it is known.

    Args:
        rows: The parameter sets, in whatever form the three functions below take them.
        together: Solves as many rows of a block as it can, and returns the runs by position.
        finish: Turns one of those runs into its row's result.
        alone: Yields the results of the remaining rows in order. It may use other processes, and
            is closed when the loop ends.
        is_last: Whether no row should be tried after this result.
        block_size: Number of rows that are offered to `together` at once. By default, all.
    """
    size = block_size or len(rows) or 1
    for start in range(0, len(rows), size):
        block = rows[start : start + size]
        solved = together(block)
        with closing(alone([row for k, row in enumerate(block) if k not in solved])) as others:
            for k, row in enumerate(block):
                result = finish(row, solved[k]) if k in solved else next(others, None)
                if result is None:  # The processes were stopped.
                    return
                yield result
                if is_last(result):
                    return


def ends_batch(outcome: Outcome) -> bool:
    """Say whether to stop here: the user pressed Ctrl-C, or the cluster is lost."""
    return outcome.status == "interrupted" or isinstance(outcome.error, ClusterError)


def outcome_of_error(error: CaseError, path: str | None, title: str | None = None) -> Outcome:
    """Return the outcome that stands in a batch for an analysis that raised this error."""
    status: Status = "failed" if isinstance(error, ClusterError) else "invalid"
    return Outcome(case=path, title=title, status=status, error=error)
