"""Running the text as it stands: a quick run, then the full one, until another edit comes."""

import contextlib
import queue
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from lifecycle.comparison.comparing import Comparison
from lifecycle.comparison.saved import lend_earlier_fits
from lifecycle.comparison.structure import differences
from lifecycle.engine.explaining.explanation import trace_text
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.planning.outline import names_read
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.fit_store import FitStore
from lifecycle.engine.running.result import make_result
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import Place, Problem, SpecError, fault
from lifecycle.labels import YEAR, Label
from lifecycle.output.reading import Reading
from lifecycle.output.saving import Formats, write_result
from lifecycle.plugin.registry import Registry
from lifecycle.text import Access, access
from lifecycle.workbench.editing import fields_in
from lifecycle.workbench.files import own_path
from lifecycle.workbench.views import figures_of, numbers_of

_QUICK_REPLICATES, _DEPTH = 200, 4
_PATIENCE = 1.5  # seconds; before a full run that will take longer, the quick one gets figures
_DRAWING = threading.Lock()  # Matplotlib has one style for all threads


class Cancelled(BaseException):
    """Like Ctrl-C, this passes through a plugin's own handlers."""


def confinement(registry: Registry) -> Access:
    """Allow the working folder and the shipped specs."""
    files = [*registry.specs.values(), *registry.templates.values()]
    files += [*registry.life_cycles.values(), *(part.file for part in registry.parts)]
    return Access([Path(), *{file.parent for file in files}])


@attrs.frozen
class Pin:
    """A spec and its data as they were when pinned, and its runs by seed and replicates."""

    files: Access
    runs: dict[tuple[int, int], Runner] = attrs.Factory(dict)


@attrs.define
class Job:
    """One text, and what has come of it so far."""

    registry: Registry
    path: Path
    text: str
    pin: Pin | None
    fits: FitStore = attrs.Factory(FitStore)
    is_first: bool = True  # of its spec in its page
    files: Access = attrs.Factory(lambda self: confinement(self.registry), takes_self=True)
    events: "queue.Queue[dict[str, Any]]" = attrs.Factory(queue.Queue)
    cancelled: threading.Event = attrs.Factory(threading.Event)
    runner: Runner | None = None  # behind the numbers that are shown
    full: xr.DataTree | None = None  # what is shown, once it is the full run

    def start(self) -> threading.Thread:
        self.files.contents[self.path] = self.text.encode()
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        return thread

    def _tell(self, kind: str, **event: Any) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.events.put({"kind": kind, **event})

    def _work(self) -> None:
        with contextlib.suppress(Cancelled):
            try:
                self._tell("fields", fields=fields_in(self.text))
                self._run()
            except SpecError as error:
                self._mark(error.problems, "error")
                self._tell("failed")
            except Exception as error:
                self._mark(
                    [Problem(Place(), f"the run failed: {type(error).__name__}: {error}")], "error"
                )
                self._tell("failed")

    def _plan(self, files: Access, **settings: Any) -> Plan:
        access.set(files)
        return Settings(registry=self.registry, **settings).plan(str(self.path))

    def _progress(self, what: str, done: int, total: int) -> None:
        if self.cancelled.is_set() or self.events.empty():
            self._tell("progress", what=what, share=done / max(total, 1))

    def _mark(self, problems: Any, severity: str) -> None:
        marks = [
            {
                "line": p.place.line,
                "message": ": ".join(filter(None, (p.place.inner, p.place.key, p.message))),
            }
            if p.place.file == str(self.path)
            else {"line": None, "message": str(p)}
            for p in problems
        ]
        self._tell("marks", severity=severity, marks=marks)

    def _warn(self, plan: Plan) -> None:
        self._mark(plan.notices, "warning")

    def _run(self) -> None:
        plan = self._plan(self.files)
        self._warn(plan)
        if plan.graph.fits and self.is_first:
            with contextlib.suppress(SpecError):  # of a folder that the page may not read
                lend_earlier_fits(self.report_folder(), self.fits)
        graph, names = plan.graph, list(plan.spec.analyses)
        slow = {name for name, request in graph.requests.items() if request.probe.slow}
        quick = [n for n in names if slow.isdisjoint({n, *plan.rests_on(n)})]
        is_long = plan.replicates > _QUICK_REPLICATES and any(map(plan.is_random, quick))
        if quick and (is_long or slow):
            few, started = min(plan.replicates, _QUICK_REPLICATES), time.monotonic()
            result = self._show(self._plan(self.files, replicates=few), quick, is_full=False)
            if result and (
                slow or (time.monotonic() - started) * plan.replicates / few > _PATIENCE
            ):
                self._draw(result)
        result = self._show(plan, names, is_full=True)
        self._warn(plan)
        if result:
            self._draw(result)
        self._tell("done")

    def _show(self, plan: Plan, names: list[str], *, is_full: bool) -> xr.DataTree | None:
        runner = Runner(plan, Cores(), self._progress, store=self.fits)
        try:
            result = make_result(runner, names, trajectories=False)
            shown, changes = (
                (result, []) if self.pin is None else self._beside(self.pin, runner, names)
            )
        except SpecError:
            if is_full:
                raise
            return None  # what fails on a few replicates is for the full run to say
        self.runner, self.full = runner, shown if is_full else None
        numbers = numbers_of(Reading.of(shown, self.registry))
        is_random = any(map(plan.is_random, names))
        self._tell(
            "numbers",
            full=is_full,
            replicates=plan.replicates * is_random,
            waiting=len(plan.spec.analyses) - len(names),
            changes=changes,
            **numbers,
        )
        return shown

    def _beside(self, pin: Pin, runner: Runner, names: list[str]) -> tuple[xr.DataTree, list[str]]:
        seed, replicates = key = runner.plan.spec.run.seed, runner.plan.spec.run.replicates
        earlier = pin.runs.get(key) or Runner(
            self._plan(pin.files, seed=seed, replicates=replicates), Cores(), store=self.fits
        )
        earlier = attrs.evolve(earlier, progress=self._progress, under={})
        changes = differences(earlier.plan, runner.plan, None)
        shared = [name for name in names if name in earlier.plan.spec.analyses]
        comparison = Comparison(["Pinned", "Now"], [earlier, runner], [changes], follows_plots=True)
        result = comparison.result(shared)
        pin.runs[key] = earlier
        return result, [*changes, *result.attrs["left_out"].splitlines()]

    def _draw(self, result: xr.DataTree) -> None:
        with _DRAWING:
            for name, images in figures_of(Reading.of(result, self.registry)):
                self._tell("figures", name=name, images=images)

    def why(self, table: str, column: str, at: Mapping[str, Label]) -> Iterator[str]:
        """Trace a number of a table back through the values that it is made from."""
        if self.runner is None or table not in self.runner.results:
            raise fault(Place(), "that number is no longer current.")
        runner = attrs.evolve(self.runner, progress=None, under={})
        request, space = runner.graph.requests[table], runner.graph.space
        year = at.get(YEAR, request.years[-1] if request.years else None)
        labels = {name: label for name, label in at.items() if name in space.labels}
        names = [f"{table}.{column}"]
        if column not in (name for _, name in request.inputs):
            names = [
                *dict.fromkeys(
                    n
                    for node in request.operands
                    for n in names_read(node)
                    if n in runner.graph.named
                )
            ]
            names.sort(key=lambda name: not runner.graph.named[name].is_stage)
            yield (
                f"This comes from the analysis {request.binding.offer.name}, of "
                f"{', '.join(names) or 'the data alone'}."
            )
        for name in names:
            yield from trace_text(
                runner, name, None if year is None else int(year), labels, 0, _DEPTH
            )

    def report_folder(self) -> Path:
        name = self.path.stem + ("_compared" if self.pin is not None else "")
        return own_path(str(self.path.parent / "results" / name))

    def save_report(self, language: str) -> str:
        """Write what is shown beside the spec, as `run --out` or `compare --out` would."""
        if self.runner is None or self.full is None or self.files.changed_files():
            raise fault(Place(), "the report needs the full run. Wait for it to finish.")
        runner = attrs.evolve(self.runner, progress=None, under={})
        result = self.full if self.pin else make_result(runner, None, trajectories=True)
        formats = Formats(docx=True, language=language)
        with _DRAWING:
            paths, _ = write_result(result, self.report_folder(), self.registry, Cores(1), formats)
        return str(paths[-1])
