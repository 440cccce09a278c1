"""Copies of this process, for long runs. Unlike threads, they never wait for the interpreter.

A fork has the very code and data of its parent, so it needs no start-up and cannot be out of date.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

_job: Callable[[Any], Any]


def can_fork() -> bool:
    """Say whether forking is safe: no other thread may hold a lock that the copy would wait on."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and "jax" not in sys.modules  # whose threads Python does not count
        and not multiprocessing.current_process().daemon
    )


def start(job: Callable[[Any], Any], count: int) -> Executor:
    """Give a pool in which `run` does this job."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _adopt, (job,))


def run(item: Any) -> Any:
    return _job(item)


def _adopt(job: Callable[[Any], Any]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
