"""A process that does a tab's slow work. Unlike a thread, it can be ended whatever it is doing."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from lifecycle.errors import Place, SpecError, fault
from lifecycle.plugin.registry import PluginFile, load_registry
from lifecycle.results.messages import Message


class StoppedError(Exception):
    """The work was cancelled, or its process has ended."""


class Worker:
    """Calls the methods of `Jobs` in another process."""

    def __init__(self, plugins: Sequence[PluginFile]) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end, plugins), daemon=True)
        self._process.start()
        other_end.close()
        self._numbers = itertools.count()
        self._waiting: dict[int, Future[Any]] = {}
        self._sender = ThreadPoolExecutor(1)  # since a busy process lets its pipe fill up
        self.has_ended = False
        threading.Thread(target=self._receive, daemon=True).start()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        number, answer = next(self._numbers), Future[Any]()
        self._waiting[number] = answer
        self._sender.submit(self._pipe.send, (number, method, arguments))
        if self.has_ended:
            self._fail_the_waiting()
        return answer

    def _receive(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                number, is_failure, outcome = self._pipe.recv()
                answer = self._waiting.pop(number)
                with contextlib.suppress(InvalidStateError):
                    answer.set_exception(outcome) if is_failure else answer.set_result(outcome)
        self.has_ended = True
        self._fail_the_waiting()

    def _fail_the_waiting(self) -> None:
        for answer in list(self._waiting.values()):
            with contextlib.suppress(InvalidStateError):
                answer.set_exception(StoppedError())

    def end(self) -> None:
        self.has_ended = True
        self._process.kill()
        self._process.join()


def _serve(pipe: Connection, plugins: Sequence[PluginFile]) -> None:
    from lifecycle.workbench.running.jobs import Cancelled, Jobs

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server answers Ctrl-C
    registry, sending = load_registry(), threading.Lock()
    for plugin in plugins:
        registry.add_file(plugin)
    jobs = Jobs(registry)

    def answer(number: int, method: str, arguments: Sequence[Any]) -> None:
        try:
            reply = False, getattr(jobs, method)(*arguments)
        except Cancelled:
            reply = True, StoppedError()
        except SpecError as error:
            reply = True, error
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            reply = True, fault(Place(), Message("this failed: {cause}", cause=cause))
        with sending, contextlib.suppress(OSError):
            pipe.send((number, *reply))

    with contextlib.suppress(EOFError, OSError):
        while True:
            request = pipe.recv()
            if request[1] in Jobs.IN_ORDER:
                answer(*request)
            else:
                threading.Thread(target=answer, args=request, daemon=True).start()
    os._exit(0)  # a sampler's own threads would fail noisily if Python ended under them
