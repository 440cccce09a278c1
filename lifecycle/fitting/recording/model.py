"""A spec's model with its data: one case for each scenario that the likelihood depends on."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.basic import Named, Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Region, Space, Year
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import Problems, fault
from lifecycle.fitting.options import FitOptions
from lifecycle.fitting.recording.forward_pass import Replaced, trace
from lifecycle.fitting.recording.size import check_size
from lifecycle.fitting.recording.stages import Recorder
from lifecycle.fitting.recording.unknowns import Parameter, find_unknown, is_effect, priors_first
from lifecycle.inference.density import JointDensity
from lifecycle.inference.joint import Joint, Stated
from lifecycle.inference.ranges import Kind, Support
from lifecycle.inference.symbols.arrays import objects
from lifecycle.inference.symbols.scalars import Number, Scalar, Tape, identity, value_of
from lifecycle.labels import REPLICATE, YEAR, fold
from lifecycle.results.messages import Message
from lifecycle.tasks import Progress
from lifecycle.walking import reachable

Index = tuple[int, ...]

_KINDS: Sequence[Kind] = ("apart", "shares", "correlations")  # by the number of dimensions


def whole(array: Any, space: Space, region: Region) -> Any:
    """Give a branch's array an axis for every dimension, with NaN at the labels that it lacks."""
    array = objects(array).reshape(array.shape[:-1] or (1,) * len(space.labels))
    places = [
        list(region[name]) if name in region else list(range(length))
        for name, length in zip(space.labels, array.shape, strict=True)
    ]
    lengths = zip(space.labels.items(), array.shape, strict=True)
    full = np.full(
        [len(labels) if n in region else own for (n, labels), own in lengths], math.nan, object
    )
    full[np.ix_(*places) if places else ...] = array
    return full


def cut(array: Any, space: Space, scenarios: Mapping[str, int]) -> Any:
    """Keep one label of these scenarios, and every axis."""
    for name, at in scenarios.items():
        if array.shape[axis := space.axis(name)] > 1:
            array = array.take([at], axis)
    return array


@attrs.frozen
class Observation:
    """One datum, and the model's value for it."""

    stage: str
    year: Year
    index: Index  # among the labels of the dimensions
    value: Number
    datum: float


def _is_nothing(data: Node) -> bool:
    """Say whether data are plain `missing()`, as for a count that a river does not have."""
    is_fixed = data.dims.isdisjoint([YEAR, REPLICATE])
    return is_fixed and bool(
        np.isnan(Program([Target(data, ())], 1, data.place).constants[0]).all()
    )


def _mismatch(stage: str, dimension: str, *, is_in_data: bool) -> str:
    if not is_in_data:
        return f"{stage} varies by {dimension}, and these data do not."
    message = f"these data vary by {dimension}, and {stage} does not."
    if dimension == YEAR:
        return message
    return f'{message} Give each its own draw, as with per = ["{dimension}"].'


class Model:
    """The recorded arithmetic behind a fit's data.

    `last_year` leaves out those after it, and `further` has more to take, by stage and year.
    """

    def __init__(
        self,
        graph: Graph,
        request: Request,
        fit: FitOptions,
        progress: Progress,
        last_year: float = math.inf,
        further: Mapping[str, Mapping[Year, Any]] | None = None,
    ) -> None:
        self.graph, self.request, self.fit, self.space = graph, request, fit, graph.space
        self.recorder, self.schedule = Recorder(Tape(progress)), Schedule(problems := Problems())
        keys = fit.keys_estimated(graph)
        self.unknowns = [find_unknown(graph, n, key, fit.method) for n, key in keys.items()]
        for unknown in priors_first(self.unknowns):
            self._schedule(unknown)
        self.is_cut_short = last_year < math.inf
        self.data = {
            name or "": self._data(name or "", node, last_year)
            for (_, name), node in request.inputs.items()
            if not _is_nothing(node)
        }
        for name, years in (further or {}).items():
            self.data[name] |= years
        self.seen = sorted(
            ((year, name) for name, years in self.data.items() for year in years),
            key=lambda pair: (pair[0] or 0, pair[1]),
        )
        if not self.seen:
            raise fault(
                request.binding.place_of("observe"), "there are no data in the years of this fit."
            )
        self.last_year = self.seen[-1][0]
        for year, name in self.seen:
            self.schedule.slot(graph.named[name], year)
        self.schedule.finish()
        problems.raise_any()
        check_size(self.schedule, request)
        self.cells: list[Cell] = trace(self.schedule, self.recorder)
        self.effects = [
            Parameter(name, (name,), named, Support())
            for name, named in graph.named.items()
            if (named, None) in self.schedule.slots and is_effect(named, self.unknowns)
        ]
        self.estimated = {u.name: self.value(u.node, None) for u in (*self.unknowns, *self.effects)}
        self.scenarios, self.cases = self._cases()

    def _schedule(self, unknown: Parameter) -> None:
        node, slot = unknown.node, self.schedule.slot(unknown.node, None)
        if self.fit.method == "ml":
            free = functools.partial(unknown.freed, self.recorder)
            replaced = Replaced(node.place, node.space, node.region, free)
            self.schedule.slots[node, None] = self.schedule.append(replaced, None, (slot,))

    def _data(self, name: str, node: Node, last_year: float) -> dict[Year, Any]:
        """Give a stage's data in each year that has any."""
        stage, place = (
            self.graph.named[name],
            self.request.binding.entry.child("observe").child(name).place,
        )
        if REPLICATE in node.dims:
            raise fault(place, "data cannot be random.")
        for dimension in self.space.ordered(node.dims ^ stage.dims):
            is_single = (
                dimension in self.space.scenarios or len(self.space.labels.get(dimension, "..")) < 2
            )
            if dimension != REPLICATE and not is_single:
                raise fault(place, _mismatch(name, dimension, is_in_data=dimension in node.dims))
        target = Target(node, self.request.years)
        (values,) = Program([target], 1, place).constants
        years = {year: values[..., at, 0] for at, year in enumerate(target.needs)}
        known = {year: data for year, data in years.items() if not np.isnan(data).all()}
        return {year: data for year, data in known.items() if year is None or year <= last_year}

    @property
    def years_seen(self) -> list[int]:
        return sorted({year for year, _ in self.seen if year is not None})

    def observed(self, name: str) -> xr.DataArray:
        """Give a stage's data, labelled."""
        years = self.data[name]
        if not years or None in years:
            return self.label(years[None]) if years else xr.DataArray(np.nan)
        return self.label(np.stack(list(years.values()), -1), YEAR, **{YEAR: list(years)})

    def value(self, node: Node, year: Year) -> Any:
        slot = self.schedule.slots[node, year if YEAR in node.dims else None]
        return whole(self.cells[slot].array, self.space, node.region)

    def label(self, values: Any, *more: str, **coordinates: Any) -> xr.DataArray:
        """Label an array in the engine's layout, without the axes along which it is the same."""
        labels = self.space.labels
        lengths = dict(zip(labels, values.shape, strict=False))
        kept = {name: list(labels[name]) for name, length in lengths.items() if length > 1}
        shape = (*map(len, kept.values()), *values.shape[len(labels) :])
        return xr.DataArray(values.reshape(shape), kept | coordinates, (*kept, *more))

    def over_cases(self, arrays: Sequence[Any], *more: str, **coordinates: Any) -> xr.DataArray:
        """Join one array from each case, along the scenarios that set them apart."""
        space, lengths = self.space, list(arrays[0].shape)
        for name in self.scenarios:
            lengths[space.axis(name)] = len(space.labels[name])
        joined = np.empty(lengths, np.result_type(*arrays))
        for case, array in zip(self.cases, arrays, strict=True):
            places = {name: slice(at, at + 1) for name, at in case.own.items()}
            joined[tuple(places.get(name, slice(None)) for name in space.labels)] = array
        return self.label(joined, *more, **coordinates)

    def for_each_case(self, values: Sequence[Any]) -> xr.DataArray:
        return self.over_cases([np.full((1,) * len(self.space.labels), v) for v in values])

    @functools.cached_property
    def holders(self) -> dict[Scalar, tuple[str, Year]]:
        """The name or key, and the year, of the first value that each scalar is or is within."""
        names = {
            slot: n.name for (n, _), slot in self.schedule.slots.items() if isinstance(n, Named)
        }
        found: dict[Scalar, tuple[str, Year]] = {}

        def unclaimed(numbers: Iterable[Number]) -> list[Scalar]:
            return [each for each in numbers if isinstance(each, Scalar) and each not in found]

        for slot, (task, cell) in enumerate(zip(self.schedule.tasks, self.cells, strict=True)):
            within = reachable(
                unclaimed(objects(cell.array).flat), lambda s: unclaimed(s.arguments)
            )
            found |= dict.fromkeys(within, (names.get(slot, task.node.place.key), task.year))
        return found

    @functools.cached_property
    def drawn_by(self) -> dict[Scalar, str]:
        """The name or key of the stage that states the density of each value."""
        stages = {named.body: name for name, named in self.graph.named.items()}
        return {
            value: stages.get(drawn.step, drawn.step.place.key)
            for drawn in self.recorder.drawn
            for value in drawn.values.flat
        }

    def case_like(self, other: "Case") -> int:
        """Find the case that has the labels of another model's, where those matter here."""
        return [case.own for case in self.cases].index({n: other.chosen[n] for n in self.scenarios})

    def _cases(self) -> tuple[list[str], list["Case"]]:
        """Give the scenarios that make a difference, and a case for each choice of their labels."""
        sizes = {name: len(labels) for name, labels in self.space.scenarios.items()}
        every = {
            chosen: Case(self, dict(zip(sizes, chosen, strict=True)))
            for chosen in itertools.product(*map(range, sizes.values()))
        }
        marks = {chosen: case.signature() for chosen, case in every.items()}
        differing = [
            name
            for at, name in enumerate(sizes)
            if any(mark != marks[(*own[:at], 0, *own[at + 1 :])] for own, mark in marks.items())
        ]
        cases = [
            c
            for c in every.values()
            if not any(at for n, at in c.chosen.items() if n not in differing)
        ]
        return differing, cases


@attrs.define(slots=False, eq=False)
class Case:
    """The model under one label of each scenario."""

    model: Model
    chosen: Mapping[str, int]

    @property
    def own(self) -> dict[str, int]:
        """The labels of the scenarios that set this case apart."""
        return {name: self.chosen[name] for name in self.model.scenarios}

    def cut(self, array: Any) -> Any:
        return cut(array, self.model.space, self.chosen)

    @functools.cached_property
    def observations(self) -> list[Observation]:
        model, found = self.model, []
        for year, name in model.seen:
            pair = model.value(model.graph.named[name], year), model.data[name][year]
            values, data = np.broadcast_arrays(*map(self.cut, pair))
            found += [
                Observation(name, year, index, values.item(index), float(datum))
                for index, datum in np.ndenumerate(data)
                if not math.isnan(datum)
            ]
        return found

    @functools.cached_property
    def wanted(self) -> list[tuple[Parameter, Index, Number]]:
        """Each label of each entry of `estimate`, with its value."""
        return self._entries(self.model.unknowns)

    @functools.cached_property
    def effects(self) -> list[tuple[Parameter, Index, Number]]:
        """Likewise each river's own effects."""
        return self._entries(self.model.effects)

    def _entries(self, unknowns: Sequence[Parameter]) -> list[tuple[Parameter, Index, Number]]:
        return [
            (unknown, index, value)
            for unknown in unknowns
            for index, value in np.ndenumerate(self.cut(self.model.estimated[unknown.name]))
        ]

    def effects_in(self, joint: Joint) -> list[Number]:
        """Give the effects in a density's unknowns. One that no datum rests on is missing."""
        values = (value for _, _, value in self.effects)
        return joint.restate(
            [v if isinstance(v, Scalar) and v in joint.informed else math.nan for v in values]
        )

    def named(self, statuses: Sequence[str]) -> list[tuple[str, str]]:
        """Give each entry's name with its status. An entry for one label is missing at the rest."""
        pairs = zip(self.wanted, statuses, strict=False)
        return [(u.name, status) for (u, _, v), status in pairs if not math.isnan(value_of(v))]

    def name_of(self, joint: JointDensity, state: Scalar) -> str:
        """Name a hidden state by its stage and its year."""
        value = joint.values.get(state, state)
        name, year = self.model.holders.get(value, (self.model.request.name, None))
        return name if year is None else Message("{name} in {years}", name=name, years=str(year))

    def keys_of(self, joint: JointDensity) -> dict[Scalar, object]:
        """Give each unknown a key by which it is found in a recording of fewer years."""
        values = {symbol: joint.values.get(symbol, symbol) for symbol in joint.unknowns}
        counts, keys = Counter[object](), dict[Scalar, object]()
        for symbol in sorted(values, key=lambda each: values[each].order):
            counts[holder := self.model.holders.get(values[symbol])] += 1
            keys[symbol] = holder, counts[holder]
        return keys

    @property
    def data_seen(self) -> list[tuple[int, float]]:
        """The years and the data, by which fits to the same are known whatever their names."""
        return sorted((each.year or 0, each.datum) for each in self.observations)

    def stated(self) -> Iterator[Stated]:
        space = self.model.space
        for drawn in self.model.recorder.drawn:
            step, density = drawn.step, drawn.density
            wholes = objects(math.nan) if drawn.out_of is None else drawn.out_of
            parts = np.broadcast_arrays(
                *(
                    self.cut(whole(a, space, step.region))
                    for a in (drawn.values, drawn.log_density, wholes)
                )
            )
            names = [step.binding.options[n] for n in (density.across, density.against) if n]
            axes = [space.axis(name) for name in names]
            values, densities, totals = (np.moveaxis(a, axes, range(-len(axes), 0)) for a in parts)
            if density.against:  # whose columns must come in the order of the rows
                rows, columns = ([*map(fold, space.labels[name])] for name in names)
                values = values[..., [columns.index(label) for label in rows]]
            count = math.prod(values.shape[values.ndim - len(axes) :])
            each = (array.reshape(-1, count) for array in (values, densities, totals))
            for together, (log_density, *_), (total, *_) in zip(*each, strict=True):
                if isinstance(together[0], Scalar):
                    out_of = total if density.out_of else None
                    yield Stated(list(together), log_density, _KINDS[len(axes)], out_of)

    def signature(self) -> object:
        return (
            [(identity(each.value), each.datum) for each in self.observations],
            [identity(value) for _, _, value in self.wanted],
            [identity(stated.log_density) for stated in self.stated()],
        )
