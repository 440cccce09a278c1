"""Running the text as it stands: a quick run, then the full one, until another edit comes."""

import contextlib
import queue
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

import attrs
import xarray as xr

from lifecycle.comparison.saved import lend_earlier_fits
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.fit_store import FITS, FitStore
from lifecycle.engine.running.result import make_result, provenance
from lifecycle.engine.running.runner import Runner
from lifecycle.errors import Place, Problem, SpecError, fault
from lifecycle.labels import SPEC, Label
from lifecycle.output.reading import Reading, plain_wording, wording_of
from lifecycle.output.reporting.findings import findings_of
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording
from lifecycle.results.messages import Message, Notice
from lifecycle.results.record import Record
from lifecycle.text import Access, access
from lifecycle.workbench.files import confinement, plan_within, report_folder
from lifecycle.workbench.orders import Order
from lifecycle.workbench.running import keeping
from lifecycle.workbench.running.explaining import explanation
from lifecycle.workbench.running.pinning import Pinned
from lifecycle.workbench.uploads import Upload
from lifecycle.workbench.views import figures_of, mark_of, numbers_of
from lifecycle.workbench.what_if import fields_of

_QUICK_REPLICATES = 200
_PATIENCE = 1.5  # seconds; before a full run that will take longer, the quick one gets figures
_WAIT = 1.0  # seconds that a request for news is held
_LINGERING = 10.0  # seconds that a replaced run may go on, before its process is ended
_DRAWING = threading.Lock()  # Matplotlib has one style for all threads


class Cancelled(BaseException):
    """Like Ctrl-C, this passes through a plugin's own handlers."""


@attrs.define(eq=False)
class Job:
    """One text, and what has come of it so far."""

    order: Order
    registry: Registry
    fits: FitStore
    pinned: Pinned | None
    files: Access = attrs.Factory(lambda self: confinement(self.registry), takes_self=True)
    words: Wording = attrs.field(init=False)
    events: "queue.Queue[dict[str, Any]]" = attrs.Factory(queue.Queue)
    cancelled_at: float | None = None
    has_ended: threading.Event = attrs.Factory(threading.Event)
    runner: Runner | None = None  # behind the numbers that are shown
    is_full: bool = False

    def __attrs_post_init__(self) -> None:
        self.files.contents[self.order.path] = self.order.text.encode()
        self.words = plain_wording(self.registry, self.order.language)

    def heed_cancelling(self) -> None:
        if self.cancelled_at is not None:
            raise Cancelled

    def _tell(self, kind: str, **event: Any) -> None:
        self.heed_cancelling()
        self.events.put({"kind": kind, **event})

    def work(self) -> None:
        with contextlib.suppress(Cancelled):
            try:
                self._run()
                return
            except SpecError as error:
                self._mark(error.problems, "error")
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                self._mark(
                    [Problem(Place(), Message("this failed: {cause}", cause=cause))], "error"
                )
            self._tell("failed")

    def _plan(self, **settings: Any) -> Plan:
        return plan_within(self.files, self.order.path, self.registry, **settings)

    def progress(self, what: str, done: int, total: int) -> None:
        self.heed_cancelling()
        if self.events.empty():
            self._tell("progress", what=what, share=done / max(total, 1))

    def _mark(self, problems: Iterable[Problem | Notice], severity: str) -> None:
        marks = [mark_of(each, self.order.path, self.words) for each in problems]
        self._tell("marks", severity=severity, marks=marks)

    def _run(self) -> None:
        plan = self._plan()
        record = Record.of(provenance(Runner(plan, Cores())))
        self.words = wording_of(record, self.registry, self.order.language)
        fields = fields_of(plan, self.order.text, self.words)
        self._tell("fields", fields=fields, files=dict(self.files.contents))
        self._mark(plan.notices, "warning")
        if plan.graph.fits and self.order.is_first:
            with contextlib.suppress(SpecError):  # of a folder that the page may not read
                lend_earlier_fits(report_folder(self.order.path), self.fits)
        if not self.pinned:  # whose own column a quick run would change
            self._run_quickly(plan)
        reading = self._show(plan, list(plan.spec.analyses), is_full=True)
        doubts = [*plan.notices, *findings_of(reading).failures]
        self._mark(doubts, "warning")
        if failures := self._draw(reading):
            self._mark([*doubts, *failures], "warning")
        self._tell("done")

    def _run_quickly(self, plan: Plan) -> None:
        slow = {name for name, request in plan.graph.requests.items() if request.probe.slow}
        quick = [n for n in plan.spec.analyses if slow.isdisjoint({n, *plan.rests_on(n)})]
        is_long = plan.replicates > _QUICK_REPLICATES and any(map(plan.is_random, quick))
        if not quick or not (is_long or slow):
            return
        few, started = min(plan.replicates, _QUICK_REPLICATES), time.monotonic()
        with contextlib.suppress(SpecError):  # what fails here is for the full run to say
            reading = self._show(self._plan(replicates=few), quick, is_full=False)
            if slow or (time.monotonic() - started) * plan.replicates / few > _PATIENCE:
                self._draw(reading)

    def _show(self, plan: Plan, names: list[str], *, is_full: bool) -> Reading:
        runner = Runner(plan, Cores(), self.progress, store=self.fits)
        result = make_result(runner, names, trajectories=False)
        if self.pinned:
            result = self.pinned.beside(runner, self.order.language)
        self.runner, self.is_full = runner, is_full
        reading = Reading.of(result, self.registry, self.order.language)
        fits = result[FITS].children if FITS in result.children else {}
        is_new = bool(fits.keys() - self.order.fits.keys())
        self._tell(
            "numbers",
            full=is_full,
            replicates=plan.replicates if any(map(plan.is_random, names)) else 0,
            waiting=len(plan.spec.analyses) - len(names),
            **numbers_of(reading),
            **({"fits": {name: fit.to_dataset() for name, fit in fits.items()}} if is_new else {}),
        )
        return reading

    def _draw(self, reading: Reading) -> list[Notice]:
        failures: list[Notice] = []
        with _DRAWING:
            self.heed_cancelling()
            for figures, own_failures in figures_of(reading):
                self._tell("figures", **figures)
                failures += own_failures
        return failures

    def finished_runner(self) -> Runner:
        """Wait for the full run, and give a copy of its runner for another thread to use."""
        self.has_ended.wait()
        self.heed_cancelling()
        if self.runner is None or not self.is_full or self.files.changed_files():
            raise fault(Place(), Message("this needs a full run with no fault. Run it again."))
        return attrs.evolve(self.runner, under={})


@attrs.define
class Jobs:
    """What a worker can be asked. It holds one job, and any that are still stopping."""

    IN_ORDER: ClassVar = ("start", "cancel", "forget")  # quick, and done before what follows

    registry: Registry
    _fits: FitStore = attrs.Factory(FitStore)
    _job: Job | None = None
    _busy: list[Job] = attrs.Factory(list)  # a job, once for each thread that works for it

    def start(self, order: Order) -> None:
        self.cancel()
        pinned = self._job.pinned if self._job else None
        if not pinned or not order.pin or pinned.pin.identity != order.pin.identity:
            pinned = Pinned(order.pin, order.path, self.registry) if order.pin else None
        self._fits.keep(order.fits)
        known = {**(self._job.order.fits if self._job else {}), **order.fits}
        self._job = job = Job(attrs.evolve(order, fits=known), self.registry, self._fits, pinned)
        self._busy.append(job)

        def work() -> None:
            try:
                job.work()
            finally:
                self._busy.remove(job)
                job.has_ended.set()

        threading.Thread(target=work, daemon=True).start()

    def cancel(self) -> None:
        if self._job and self._job.cancelled_at is None:
            self._job.cancelled_at = time.monotonic()
            self._job.events.put({"kind": "cancelled"})

    def wait_until_idle(self) -> None:
        while self._busy:
            time.sleep(0.02)

    def forget(self) -> None:
        self._job = None

    @contextlib.contextmanager
    def _working_on(self, name: str) -> Iterator[Job]:
        if (job := self._job) is None or job.order.job != name:
            raise Cancelled
        access.set(job.files)
        self._busy.append(job)
        try:
            yield job
        finally:
            self._busy.remove(job)

    def news(self, name: str) -> list[dict[str, Any]]:
        if (job := self._job) is None or job.order.job != name:
            return [{"kind": "cancelled"}]
        now = time.monotonic()
        if any(now - (each.cancelled_at or now) > _LINGERING for each in list(self._busy)):
            return [{"kind": "stuck"}]
        try:
            events = [job.events.get(timeout=_WAIT)]
        except queue.Empty:
            events = [{"kind": "outdated"}] if job.files.changed_files() else []
        return events + [job.events.get() for _ in range(job.events.qsize())]

    def why(self, name: str, table: str, column: str, at: Mapping[str, Label]) -> dict[str, Any]:
        with self._working_on(name) as job:
            runner = job.runner
            if job.pinned and at.get(SPEC) == job.pinned.names(job.order.language)[0]:
                runner = job.pinned.runner
            if runner is None or table not in runner.results:
                raise fault(Place(), Message("that run is no longer current. Run it again."))
            runner = attrs.evolve(runner, progress=None, under={})
            return explanation(runner, table, column, at, job.order.language)

    def report(self, name: str, language: str) -> str:
        """Write what is shown, and give the path of the report."""
        with self._working_on(name) as job:
            runner = job.finished_runner()
            result: xr.DataTree = (
                job.pinned.beside(runner, language)
                if job.pinned
                else make_result(runner, None, trajectories=True)
            )
            folder = report_folder(job.order.path, language, is_compared=bool(job.pinned))
            with _DRAWING:
                return keeping.write_report(result, folder, self.registry, language).as_posix()

    def update(self, name: str, upload: Upload, table: str, write: bool) -> dict[str, Any]:
        """Say what a new file would change or, with `write`, put it in the old one's place."""
        with self._working_on(name) as job:
            runner = job.finished_runner()
            if not (table := table or keeping.table_for(upload, runner.plan)):
                return {"tables": keeping.own_files(runner.plan)}
            update = keeping.Update.of(runner, job.order, table, upload)
            if not write:
                return update.described(job.words)
            with _DRAWING:
                update.carry_out(job.heed_cancelling)
            return update.described(job.words) | {"files": dict(job.files.contents)}
