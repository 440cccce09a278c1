"""Running one analysis: its share of each block, and then its table."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.running.averages import RunningAverage, average_of_constant, tally
from lifecycle.engine.running.clashes import has_other_labels, refuse_taken_names
from lifecycle.engine.running.labelling import Labeller
from lifecycle.engine.stepping.program import Target, require_memory
from lifecycle.errors import SpecError, fault
from lifecycle.labels import REPLICATE
from lifecycle.plugin.analysis import Analysis, Average, Context
from lifecycle.plugin.experiment import Experiment
from lifecycle.plugin.fields import Array, InputError

T = TypeVar("T")


@attrs.define
class Share:
    """What one block contributes to one analysis."""

    warnings: list[str] = attrs.Factory(list)
    tallies: dict[str, Array] = attrs.Factory(dict)
    templates: dict[str, xr.DataArray] = attrs.Factory(dict)  # from the first block alone
    table: xr.DataTree | None = None
    series: Sequence[Array] = ()


@attrs.frozen
class AnalysisJob:
    """The part of an analysis that runs in every block. It may be sent to another machine."""

    request: Request
    context: Context
    targets: Sequence[Target]
    labellers: Sequence[Labeller]
    kept: int  # how many leading replicates `analyse` sees at the end
    experiments: Mapping[str, Experiment] = attrs.Factory(dict)

    @property
    def varies(self) -> bool:
        return any(target.varies for target in self.targets)

    @property
    def apart(self) -> bool:
        return self.varies and self.request.probe.treats_replicates_apart()

    @property
    def wanted(self) -> int:
        """How many replicates must be run."""
        if self.apart or (self.varies and self.request.has_scores):
            return self.context.replicates
        return self.kept if self.varies else 0

    @contextlib.contextmanager
    def calling_plugin(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except MemoryError:
            raise
        except Exception as error:
            blamed = self.request.binding.blame(error)
            if blamed is error:
                raise
            raise blamed from error

    def _call(
        self,
        work: Callable[[Analysis, Context], T],
        arrays: Sequence[Array],
        first: int | None,
        context: Context,
    ) -> T:
        with self.calling_plugin():
            analysis = self.instance(arrays, first)
            try:
                result = work(analysis, context)
            except Exception as error:
                if not isinstance(error, InputError | SpecError | MemoryError):
                    refuse_taken_names(work, analysis, context, self.request.binding)
                raise
            if not first and has_other_labels(result, (own.coordinates for own in self.labellers)):
                refuse_taken_names(work, analysis, context, self.request.binding)
            return result

    def instance(self, arrays: Sequence[Array], first: int | None) -> Analysis:
        """Make the analysis, with its inputs checked and labelled."""
        binding, inputs = self.request.binding, {}
        for key, labeller, array in zip(self.request.inputs, self.labellers, arrays, strict=True):
            array.setflags(write=False)
            inputs[key] = labelled = labeller.label(array, first)
            allowed = binding.fields[key[0]].range
            if str(allowed) and (refused := allowed.refuses(labelled.values)).any():
                cell = labelled[np.unravel_index(refused.argmax(), refused.shape)]
                where = ", ".join(f"{name} = {label.item()}" for name, label in cell.coords.items())
                message = f"{allowed.complaint(float(cell))}{where and f' ({where})'}."
                raise fault(binding.place_of(key[0]), message + allowed.hint(float(cell)))
        analysis: Analysis = binding.build(inputs, self.experiments)
        return analysis

    def scores(self, arrays: Sequence[Array], warnings: list[str]) -> Mapping[str, xr.DataArray]:
        context = attrs.evolve(self.context, warn=warnings.append)
        return self._call(type(self.request.probe).scores, arrays, None, context)

    def analyse(
        self,
        arrays: Sequence[Array],
        first: int,
        warnings: list[str],
        averages: Mapping[str, Average],
    ) -> xr.DataTree:
        context = attrs.evolve(self.context, warn=warnings.append, averages=averages)
        result: Any = self._call(type(self.request.probe).analyse, arrays, first, context)
        if not isinstance(result, xr.Dataset | xr.DataTree):
            got = type(result).__name__
            raise self.request.binding.failure(f"gave {got}, where an xarray Dataset was expected")
        return result if isinstance(result, xr.DataTree) else xr.DataTree(result)

    def share(self, arrays: Sequence[Array], block: Block) -> Share:
        share = Share()
        if block.first >= self.wanted:
            return share
        if self.apart:
            share.table = self.analyse(arrays, block.first, share.warnings, {})
            return share
        if self.request.has_scores:
            for name, score in self.scores(arrays, share.warnings).items():
                if REPLICATE in score.dims:
                    share.tallies[name] = tally(score)
                if block.first == 0:
                    first = score.isel({REPLICATE: 0}, drop=True, missing_dims="ignore")
                    share.templates[name] = first.copy()
        if block.first < self.kept:
            share.series = arrays
        return share


@attrs.define
class Collector:
    """Gathers the shares of one analysis, in the order of the blocks."""

    job: AnalysisJob
    constants: Sequence[Array]
    warnings: list[str] = attrs.Factory(list)
    _series: list[Array] = attrs.field(init=False)
    _templates: dict[str, xr.DataArray] = attrs.Factory(dict)
    _running: dict[str, RunningAverage] = attrs.Factory(dict)
    _tables: list[xr.DataTree] = attrs.Factory(list)

    def __attrs_post_init__(self) -> None:
        pairs = zip(self.job.targets, self.constants, strict=True)
        kept = self.job.kept
        self._series = [np.empty(t.shape(kept)) if t.varies else fixed for t, fixed in pairs]

    @property
    def scored(self) -> set[str]:
        return set(self._templates)

    def add(self, share: Share, block: Block) -> None:
        job = self.job
        self.warnings += [warning for warning in share.warnings if warning not in self.warnings]
        self._templates |= share.templates
        for name, sums in share.tallies.items():
            self._running.setdefault(name, RunningAverage(self._templates[name])).add(sums)
        if share.table is not None:
            if not self._tables:
                whole = share.table.nbytes * job.context.replicates // block.count
                require_memory(2 * whole, job.request.binding.entry.place)
            self._tables.append(share.table)
        if share.series and block.count == job.kept and not block.first:
            self._series = list(share.series)
            return
        for target, series, array in zip(job.targets, self._series, share.series, strict=False):
            if target.varies:
                part = series[..., block.first : block.first + block.count]
                part[...] = array[..., : part.shape[-1]]

    def result(self) -> xr.DataTree:
        job, replicates = self.job, self.job.context.replicates
        if job.apart:
            return _join(self._tables)
        if job.request.has_scores and not job.varies:
            self._templates = dict(job.scores(self._series, self.warnings))
        averages = {
            name: self._running[name].result(replicates)
            if name in self._running
            else average_of_constant(template, replicates)
            for name, template in self._templates.items()
        }
        return job.analyse(self._series, 0, self.warnings, averages)


def _join(tables: Sequence[xr.DataTree]) -> xr.DataTree:
    groups = [{g.path: g.to_dataset(inherit=False) for g in table.subtree} for table in tables]

    def joined(path: str) -> xr.Dataset:
        parts = [own[path] for own in groups]
        if not any(REPLICATE in column.dims for column in parts[0].data_vars.values()):
            return parts[0]
        return xr.concat(
            parts, REPLICATE, data_vars="minimal", coords="minimal", compat="override", join="exact"
        )

    if len(tables) == 1:
        return tables[0]
    return xr.DataTree.from_dict({path: joined(path) for path in groups[0]})
