"""Long tasks that can run side by side, and say how far they have come."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Found = TypeVar("Found")

Progress = Callable[[int, int], None]
"""Told how much is done, and of how much: 0 if that is unknown. It may raise, to stop the work."""

Task = Callable[[Item, Progress], Found]


class Workers(Protocol):
    """Something that does tasks."""

    @property
    def count(self) -> int: ...

    @property
    def are_threads(self) -> bool:
        """Whether they take turns at the interpreter, and so gain only in machine code."""

    def each(
        self, task: Task[Item, Found], items: Sequence[Item], progress: Progress
    ) -> list[Found]:
        """Give the task's result for each item. What the first to fail raised is raised again."""


class InTurn:
    """Does tasks one after another."""

    count, are_threads = 1, False

    def each(
        self, task: Task[Item, Found], items: Sequence[Item], progress: Progress
    ) -> list[Found]:
        if len(items) == 1:
            return [task(items[0], progress)]
        return [task(item, within(progress, at, 1, len(items))) for at, item in enumerate(items)]


def within(progress: Progress, before: int, own: int, count: int) -> Progress:
    """Report on some of `count` tasks, which come after others that are done."""
    return lambda done, total: progress(*overall([before, own * share(done, total)], count))


def unwatched(done: int, total: int) -> None:
    """Take no notice of progress."""


def share(done: int, total: int) -> float:
    return done / total if total else 0.0


def overall(shares: Sequence[float], count: int) -> tuple[int, int]:
    """Give the progress of several tasks, in thousandths of one."""
    return round(1000 * sum(shares)), 1000 * count
