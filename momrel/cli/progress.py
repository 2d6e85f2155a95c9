"""A progress bar on the terminal, shown once a run is long enough to need one."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from momrel.methods.problem import Progress

if TYPE_CHECKING:
    import rich.progress

# The bar appears after this many seconds. Sooner, short runs would flicker and pay for importing
# it; later, long runs would seem stuck.
_DELAY = 0.3
_BAR_WIDTH = 24  # Leaves room for the label, the count and the time in 80 columns.


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Progress | None]:
    """Yield the function that moves the bar, or None if standard error is to have no bar."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    started = time.monotonic()
    bar = None

    def update(method: str, done: int, expected: int) -> None:
        nonlocal bar
        if time.monotonic() - started < _DELAY:
            return
        if bar is None:
            bar = _make_bar()
            bar.start()
        bar.update(bar.task_ids[0], description=method, completed=done, total=expected)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()


def _make_bar() -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(bar_width=_BAR_WIDTH),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.completed:,}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("")
    return bar
