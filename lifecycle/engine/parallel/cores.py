"""Sending blocks to this machine's cores, and taking their results back in order."""

import contextlib
import itertools
import mmap
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from lifecycle import limits
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.parallel import forks
from lifecycle.tasks import InTurn, Progress, Task, Workers, overall, share

T = TypeVar("T")
Work = TypeVar("Work")

_USUAL_MOST = 8  # more threads than this mostly wait for one another
_GLANCE = 0.1  # seconds between reports of progress
_LONG_RUN = 4  # blocks for each worker, from which processes repay their start


class Pool(Workers, Protocol):
    """Something that runs blocks, and long tasks."""

    def map(self, job: Callable[[Block], T], blocks: Iterable[Block], size: int) -> Iterator[T]:
        """Yield the job's result for each block, in order. One block holds `size` bytes."""


@attrs.frozen
class Cores:
    """Threads, or in a long run processes where they can be forked."""

    count: int = attrs.Factory(lambda: min(cores(), _USUAL_MOST))

    @property
    def are_threads(self) -> bool:
        return not forks.can_fork()

    def map(self, job: Callable[[Block], T], blocks: Iterable[Block], size: int) -> Iterator[T]:
        count = min(self.count, limits.MEMORY_BYTES // max(2 * size, 1))
        if count <= 1:
            yield from map(job, blocks)
            return
        first = list(itertools.islice(remaining := iter(blocks), _LONG_RUN * count))
        remaining = itertools.chain(first, remaining)
        if len(first) == _LONG_RUN * count and forks.can_fork():
            sent, remaining = itertools.tee(remaining)
            # Threads take over after any failure, so that a fault is raised with its traceback.
            with contextlib.suppress(Exception):
                for result in _through(forks.start(job, count), forks.run, sent, count):
                    next(remaining)
                    yield result
        yield from _through(ThreadPoolExecutor(count), job, remaining, count)

    def each(self, task: Task[Work, T], items: Sequence[Work], progress: Progress) -> list[T]:
        if (count := min(self.count, len(items))) <= 1:
            return InTurn().each(task, items, progress)
        # Forks and threads alike can see this memory: a share for each task, and a call to stop.
        board = np.frombuffer(mmap.mmap(-1, 8 * (len(items) + 1)))

        def job(at: int) -> T:
            def report(done: int, total: int) -> None:
                if board[-1]:
                    raise CancelledError
                board[at] = share(done, total) or board[at]

            return task(items[at], report)

        is_forked = forks.can_fork()
        pool = forks.start(job, count) if is_forked else ThreadPoolExecutor(count)
        try:
            futures = [pool.submit(forks.run if is_forked else job, at) for at in range(len(items))]
            return watched(futures, board, progress)
        except BrokenExecutor:  # as when the system ends a fork for want of memory
            return InTurn().each(task, items, progress)
        finally:
            board[-1] = 1
            pool.shutdown(cancel_futures=True)

    @contextlib.contextmanager
    def meanwhile(self, job: Callable[[Work], T], items: Sequence[Work]) -> Iterator[Iterator[T]]:
        """Start a job on each item in forks. Where there can be none, do each when it is read."""
        if self.count <= 1 or not forks.can_fork():
            yield map(job, items)
            return
        pool = forks.start(job, min(self.count, len(items)))
        try:
            futures = [pool.submit(forks.run, item) for item in items]
            yield (
                job(i) if f.exception() else f.result() for i, f in zip(items, futures, strict=True)
            )
        finally:
            pool.shutdown(cancel_futures=True)


def watched(futures: Sequence[Future[T]], shares: Any, progress: Progress) -> list[T]:
    """Wait for results in order, and meanwhile tell how far their tasks have come."""
    results: list[T] = []
    while len(results) < len(futures):
        done = (1.0 if each.done() else shares[at] for at, each in enumerate(futures))
        progress(*overall(list(done), len(futures)))
        with contextlib.suppress(TimeoutError):
            results.append(futures[len(results)].result(_GLANCE))
    return results


def _through(
    pool: Executor, job: Callable[[Block], T], blocks: Iterable[Block], count: int
) -> Iterator[T]:
    try:
        yield from in_order(lambda block: pool.submit(job, block), blocks, 2 * count)
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(
    submit: Callable[[Work], Future[T]], blocks: Iterable[Work], ahead: int
) -> Iterator[T]:
    """Keep a few blocks under way, so that memory stays flat however many there are."""
    under_way: deque[Future[T]] = deque()
    for block in blocks:
        under_way.append(submit(block))
        if len(under_way) >= ahead:
            yield under_way.popleft().result()
    while under_way:
        yield under_way.popleft().result()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
