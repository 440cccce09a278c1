"""The open tabs, each with a process of its own, and with what must outlive that process."""

import contextlib
import secrets
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from lifecycle.errors import Place, fault
from lifecycle.plugin.registry import PluginFile
from lifecycle.results.messages import Message
from lifecycle.workbench.orders import Order, Pin
from lifecycle.workbench.workers import StoppedError, Worker

_GRACE = 0.5  # seconds that cancelled work has to stop by itself
_SILENCE = 120.0  # seconds after which a tab is taken to have crashed, or to be asleep
_MOST_WORKERS, _MOST_TABS = 8, 64


@attrs.define
class Tab:
    """One page in a browser, or one chain of a program's runs."""

    order: Order
    is_page: bool
    files: dict[Path, bytes]  # that the latest run has read
    worker: Worker | None = None
    last_word: str = ""  # the event that answers for a run which has been stopped
    heard_at: float = attrs.Factory(time.monotonic)


@attrs.define
class Tabs:
    """Gives each tab a worker. One more is kept ready, since it takes seconds to start."""

    plugins: Sequence[PluginFile]
    _tabs: dict[str, Tab] = attrs.Factory(dict)
    _spare: list[Worker] = attrs.Factory(list)
    _lock: threading.RLock = attrs.Factory(threading.RLock)

    def prepare(self) -> None:
        with self._lock:
            self._spare = [w for w in self._spare if not w.has_ended] or [Worker(self.plugins)]

    def of(self, job: str) -> Tab | None:
        return next((tab for tab in list(self._tabs.values()) if tab.order.job == job), None)

    def run(
        self, page: str, replaces: str, path: Path, text: str, language: str, *, is_pinned: bool
    ) -> str:
        """Start a run in place of the tab's last, and give its name."""
        order = Order(secrets.token_hex(8), path, text, language)
        with self._lock:
            tab = self._tabs.get(page) or self.of(replaces)
            if tab is None:
                tab = self._tabs[page or order.job] = Tab(order, bool(page), {})
            elif tab.order.path == path:
                pin = (tab.order.pin or Pin(tab.files)) if is_pinned else None
                order = attrs.evolve(order, pin=pin, fits=tab.order.fits, is_first=False)
            is_new = tab.worker is None or tab.worker.has_ended
            if tab.worker is None or is_new:
                self.prepare()
                tab.worker = self._spare.pop()
            tab.order, tab.files = order, {path: text.encode()}
            tab.last_word, tab.heard_at = "", time.monotonic()
            tab.worker.call("start", order if is_new else attrs.evolve(order, fits={}))
        self.retire_the_silent()
        return order.job

    def news(self, job: str) -> list[dict[str, Any]]:
        if (tab := self.of(job)) is None:
            return [{"kind": "cancelled"}]
        tab.heard_at, events = time.monotonic(), []
        try:
            if not tab.last_word and tab.worker:
                events = tab.worker.call("news", job).result()
        except StoppedError:
            if tab.order.job == job:
                tab.last_word = tab.last_word or "crashed"
        with self._lock:
            if tab.order.job != job:
                return [{"kind": "cancelled"}]
            for event in events:
                tab.files = event.pop("files", tab.files)
                tab.order = attrs.evolve(tab.order, fits=event.pop("fits", tab.order.fits))
                if event["kind"] == "stuck":  # behind an earlier run that will not stop
                    self._end(tab, "outdated")
            return [{"kind": tab.last_word}] if tab.last_word else events

    def ask(self, job: str, method: str, *arguments: Any) -> Any:
        """Have the worker answer a question about a run."""
        if (tab := self.of(job)) is None or tab.worker is None:
            raise fault(Place(), Message("that run is no longer current. Run it again."))
        try:
            return tab.worker.call(method, job, *arguments).result()
        except StoppedError:
            raise fault(Place(), Message("that was stopped before it was done.")) from None

    def cancel(self, tab: Tab) -> None:
        """Stop all of a tab's work: politely if that is quick, so that its numbers stay to hand."""
        order, worker, tab.last_word = tab.order, tab.worker, "cancelled"
        if worker and not _stops(worker):
            with self._lock:
                self._end(tab, "cancelled" if tab.order.job == order.job else "outdated")

    def leave(self, page: str) -> None:
        """Forget a page that was closed or reloaded. Its worker may serve the next."""
        with self._lock:
            if (tab := self._tabs.pop(page, None)) is None or (worker := tab.worker) is None:
                return
            if self._spare or not _stops(worker):
                worker.end()
            else:
                worker.call("forget")
                self._spare.append(worker)

    def retire_the_silent(self) -> None:
        """End the workers of tabs that have stopped asking. One that wakes just runs again."""
        with self._lock:
            newest_first = sorted(self._tabs.items(), key=lambda pair: -pair[1].heard_at)
            for rank, (name, tab) in enumerate(newest_first):
                is_silent = tab.is_page and time.monotonic() - tab.heard_at > _SILENCE
                if tab.worker and (is_silent or rank >= _MOST_WORKERS):
                    self._end(tab, "outdated" if is_silent else "crashed")
                if rank >= _MOST_TABS:
                    del self._tabs[name]

    def _end(self, tab: Tab, last_word: str) -> None:
        worker, tab.worker, tab.last_word = tab.worker, None, last_word
        if worker:
            worker.end()

    def close(self) -> None:
        with self._lock:
            for worker in (*self._spare, *(tab.worker for tab in self._tabs.values())):
                if worker:
                    worker.end()


def _stops(worker: Worker) -> bool:
    worker.call("cancel")
    with contextlib.suppress(TimeoutError, StoppedError):
        worker.call("wait_until_idle").result(_GRACE)
        return True
    return False
