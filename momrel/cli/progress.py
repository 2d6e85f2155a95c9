"""A progress bar on standard error, for a terminal and a run long enough to need one."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from momrel.methods.problem import Progress

if TYPE_CHECKING:
    import rich.progress

_PATIENCE = 0.3  # seconds


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Progress | None]:
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    started = time.monotonic()
    bar = None

    def update(method: str, done: int, expected: int) -> None:
        nonlocal bar
        if time.monotonic() - started < _PATIENCE:
            return
        if bar is None:
            bar = _new_bar()
            bar.start()
        bar.update(bar.task_ids[0], description=method, completed=done, total=expected)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()


def _new_bar() -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.completed:,}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("")
    return bar
