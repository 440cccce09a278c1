"""What goes to standard error: warnings, and a progress bar once a run has proved to be long."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

    from lifecycle.engine.running.dispatch import Progress

_PATIENCE, _REDRAW = 0.7, 0.1  # seconds


class _Bar:
    def __init__(self) -> None:
        self.started = self.drawn = time.monotonic()
        self.display: rich.progress.Progress | None = None

    def __call__(self, what: str, done: int, total: int) -> None:
        if self.display is None:
            if time.monotonic() - self.started < _PATIENCE:
                return
            import rich.console
            import rich.progress

            console = rich.console.Console(stderr=True)
            # Refreshing by itself would take a thread, which would rule out forking.
            self.display = rich.progress.Progress(
                console=console, transient=True, auto_refresh=False
            )
            self.display.add_task("")
            self.display.start()
        (task,) = self.display.task_ids
        self.display.update(task, description=what[:40], completed=done, total=total or None)
        if time.monotonic() - self.drawn > _REDRAW:
            self.display.refresh()
            self.drawn = time.monotonic()


@contextlib.contextmanager
def progress_bar() -> Iterator["Progress | None"]:
    """Give a bar to report to, or None if standard error is not a terminal."""
    bar = _Bar()
    try:
        yield bar if sys.stderr.isatty() else None
    finally:
        if bar.display:
            bar.display.stop()


def print_warnings(lines: Iterable[object]) -> None:
    for warning in lines:
        print(f"warning: {warning}", file=sys.stderr)
